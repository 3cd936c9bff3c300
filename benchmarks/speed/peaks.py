"""Time, CPU seconds and peak resident memory of this process and of all that it started. Linux only.

The kernel keeps each process's high-water mark, so a short peak is not lost between two samples.
"""

from __future__ import annotations

import os
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from benchmarks.shared.stored_results import Record

T = TypeVar("T")

_REPEATS = 3
_SECONDS_BETWEEN_SAMPLES = 0.5
_KINDS = {"CoarseGrainedExecutorBackend": "executor_jvm", "SparkSubmit": "jvm", "pyspark.daemon": "workers"}
_PARENT, _USER_TICKS, _SYSTEM_TICKS = 1, 11, 12  # fields of /proc/PID/stat, counted from after the name


class Watch:
    """What each kind of process has used since the watch was made: driver, jvm, executor_jvm and workers.

    A process that has ended counts as it was last seen: Spark's daemon discards its workers' accounts.
    """

    def __init__(self) -> None:
        self.peak: Counter[str] = Counter()
        self._seen: dict[tuple[str, int], float] = {}
        self._sampling = 0.0
        for pid in _family():
            with suppress(OSError):
                Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the high-water mark
        self.sample()
        self.idle = self.peak["driver"]
        self._before = self._cpu_ever()

    def sample(self) -> None:
        started = time.thread_time()
        marks: Counter[str] = Counter()
        for pid, cpu in _family().items():
            with suppress(OSError):
                kind = _kind(pid)
                mark = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
                if kind and mark:
                    marks[kind] += int(mark[1]) * 1024
                    self._seen[kind, pid] = cpu
        self.peak |= marks
        self._sampling += time.thread_time() - started

    def cpu(self) -> dict[str, float]:
        """The driver's seconds up to now, without those of sampling; the others' up to the last sample."""
        return {kind: spent - self._before.get(kind, 0.0) for kind, spent in self._cpu_ever().items()}

    def _cpu_ever(self) -> dict[str, float]:
        totals: dict[str, float] = {}
        for (kind, _), spent in self._seen.copy().items():
            totals[kind] = totals.get(kind, 0.0) + spent
        return {**totals, "driver": time.process_time() - self._sampling}


@contextmanager
def measured(watch: Watch | None = None) -> Iterator[Record]:
    """Fills in `seconds`, the driver's `idle` bytes at the start, and `cpu` and `peak` by kind of process."""
    record: Record = {}
    watch, finished = watch or Watch(), threading.Event()

    def keep_sampling() -> None:
        while not finished.wait(_SECONDS_BETWEEN_SAMPLES):
            watch.sample()

    watcher = threading.Thread(target=keep_sampling, daemon=True)
    watcher.start()
    started = time.perf_counter()
    try:
        yield record
        record["seconds"] = time.perf_counter() - started
    finally:
        finished.set()
        watcher.join()
    watch.sample()
    cpu = {kind: round(spent, 3) for kind, spent in watch.cpu().items()}
    record.update(cpu=cpu, peak=dict(watch.peak), idle=watch.idle)


def median_run(run: Callable[[], tuple[Record, T]], repeat_under: float) -> tuple[Record, T]:
    """A short run is repeated, as noise weighs most there. The memory and the labels are the first run's.

    Later runs would be charged for memory that the first has left behind.
    """
    first, labels = run()
    runs = [first, *(run()[0] for _ in range(_REPEATS - 1 if first["seconds"] < repeat_under else 0))]
    middle = sorted(runs, key=lambda one: one["seconds"])[len(runs) // 2]
    memory = {key: first[key] for key in ("peak", "idle")}
    return {**middle, **memory, "times": [one["seconds"] for one in runs]}, labels


def _family() -> dict[int, float]:
    """This process and its descendants, with the CPU seconds of each."""
    stats = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            stats[int(stat.parent.name)] = stat.read_text().rpartition(")")[2].split()
    family = [os.getpid()]
    for member in family:
        family.extend(pid for pid, fields in stats.items() if int(fields[_PARENT]) == member)
    ticks = {pid: int(stats[pid][_USER_TICKS]) + int(stats[pid][_SYSTEM_TICKS]) for pid in family}
    return {pid: count / os.sysconf("SC_CLK_TCK") for pid, count in ticks.items()}


def _kind(pid: int) -> str | None:
    if pid == os.getpid():
        return "driver"
    command = Path(f"/proc/{pid}/cmdline").read_text()
    return next((kind for word, kind in _KINDS.items() if word in command), None)
