"""Time and peak resident memory of this process and of all that it started. Linux only.

The kernel keeps each process's high-water mark, so a short peak is not lost between two samples.
"""

from __future__ import annotations

import os
import re
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.results import Record

_SECONDS_BETWEEN_SAMPLES = 0.5
_KINDS = {"CoarseGrainedExecutorBackend": "executor_jvm", "SparkSubmit": "jvm", "pyspark.daemon": "workers"}


@contextmanager
def measured() -> Iterator[Record]:
    """Fills in `seconds`, and `peak`: bytes for driver, jvm, executor_jvm and workers (summed)."""
    for pid in _family():
        with suppress(OSError):
            Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the high-water mark
    record: Record = {}
    peak: Counter[str] = Counter()
    finished = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not finished.wait(_SECONDS_BETWEEN_SAMPLES):
            peak |= _high_water_marks()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    started = time.perf_counter()
    try:
        yield record
        record["seconds"] = time.perf_counter() - started
    finally:
        finished.set()
        watcher.join()
    record["peak"] = dict(peak | _high_water_marks())


def _family() -> list[int]:
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
    family = [os.getpid()]
    for member in family:
        family.extend(pid for pid, parent in parents.items() if parent == member)
    return family


def _high_water_marks() -> Counter[str]:
    marks: Counter[str] = Counter()
    for pid in _family():
        with suppress(OSError):
            command = Path(f"/proc/{pid}/cmdline").read_text()
            kind = next((kind for word, kind in _KINDS.items() if word in command), None)
            kind = "driver" if pid == os.getpid() else kind
            mark = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
            if kind and mark:
                marks[kind] += int(mark[1]) * 1024
    return marks
