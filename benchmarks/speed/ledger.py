"""What each phase of a run on classic Spark costs: CPU seconds, passes, and bytes through the driver.

The bytes are counted where they leave and enter the driver's Python, so no route can be overlooked.
"""

from __future__ import annotations

import os
import re
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.shared.stored_results import Record
from benchmarks.speed.peaks import Watch, measured
from dpl_spark.engines.on_spark.distributed import SparkEngine
from dpl_spark.progress import Progress

BETWEEN, OUTPUT = "between phases", "output"


@contextmanager
def itemised(spark: Any) -> Iterator[Record]:
    """As `measured`, with a `ledger` by phase and the bytes `shuffled`."""
    shuffled = _shuffled_so_far(spark)
    watch = Watch()
    ledger = _Ledger(watch)
    with ledger.kept(type(spark.sparkContext)), measured(watch) as record:
        yield record
    ledger.charge(OUTPUT)
    record.update(ledger=ledger.phases, shuffled=_shuffled_so_far(spark) - shuffled)


class _Ledger:
    """Takes no sample of its own, so the executors' seconds may slip into the next phase by a moment."""

    def __init__(self, watch: Watch) -> None:
        self.phases: dict[str, dict[str, float]] = {}
        self._watch = watch
        self._counts: dict[str, float] = defaultdict(float)
        self._charged = self._totals()

    def charge(self, phase: str) -> None:
        """Put down to `phase` all that was used since the last charge."""
        totals = self._totals()
        entry = self.phases.setdefault(phase, dict.fromkeys(totals, 0.0))
        for name, total in totals.items():
            entry[name] = round(entry[name] + total - self._charged[name], 3)
        self._charged = totals

    @contextmanager
    def kept(self, spark_context: type) -> Iterator[None]:
        plain_phase = Progress.phase

        @contextmanager
        def phase(progress: Progress, name: str) -> Iterator[None]:
            self.charge(BETWEEN)
            with plain_phase(progress, name):
                yield
            self.charge(name)

        counted: list[tuple[type, str, str, Callable[..., float]]] = [
            (SparkEngine, "_by_block", "passes", lambda *_: 1),
            (spark_context, "broadcast", "broadcast", lambda made, *_: os.path.getsize(made._path)),
            (socket.SocketIO, "readinto", "collected", lambda size, *_: size or 0),
            (socket.SocketIO, "write", "streamed", lambda size, *_: size or 0),
            (socket.socket, "sendall", "streamed", lambda _result, _socket, data, *_: len(data)),
        ]
        with ExitStack() as patches:
            patches.enter_context(patch.object(Progress, "phase", phase))
            for owner, method, name, amount in counted:
                counting = self._counting(getattr(owner, method), name, amount)
                patches.enter_context(patch.object(owner, method, counting))
            yield

    def _counting(self, method: Any, name: str, amount: Callable[..., float]) -> Any:
        def counting(*arguments: Any, **keywords: Any) -> Any:
            result = method(*arguments, **keywords)
            self._counts[name] += amount(result, *arguments)
            return result

        return counting

    def _totals(self) -> dict[str, float]:
        cpu, counts = self._watch.cpu(), self._counts
        # PySpark hands large things to its JVM in files. The kernel's count of those leaves out sockets.
        written = re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())
        assert written
        return {
            "seconds": time.perf_counter(),
            "driver": cpu.pop("driver"),
            "executors": sum(cpu.values()),
            "passes": counts["passes"],
            "broadcast": counts["broadcast"],
            "sent": int(written[1]) + counts["streamed"],  # the broadcasts included
            "collected": counts["collected"],
        }


def _shuffled_so_far(spark: Any) -> int:
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    executors = context.statusStore().executorList(False)
    return sum(executors.apply(at).totalShuffleWrite() for at in range(executors.size()))
