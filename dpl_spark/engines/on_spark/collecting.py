"""Running a step on kept records, and bringing its results to the driver."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator

from dpl_spark.engines.on_spark.cluster import Cluster, Fragment, Kept, Record, Step, unpack
from dpl_spark.engines.on_spark.result_limits import within_limit
from dpl_spark.engines.seam import Traffic
from dpl_spark.spark.failures import plain_errors


def collect(
    cluster: Cluster[Kept],
    name: str,
    records: Kept,
    step: Step,
    runs: Iterable[range],
    receive: Callable[[Record], object],
) -> Traffic:
    """One action for each run of keys. The results of a run come in any order."""
    started, collected = time.perf_counter(), 0
    # In this order, an interrupted job is cancelled before its step is taken from it.
    with plain_errors(), cluster.collector(records, step) as collector, cluster.job(name):
        for keys in runs:
            fragments = within_limit(collector, keys)
            collected += sum(len(data) for _, _, data in fragments)
            for record in unpack(_draining(fragments), writable=True):
                receive(record)
    return Traffic(name, collector.sent, collected, time.perf_counter() - started)


def _draining(fragments: list[Fragment]) -> Iterator[Fragment]:
    """So that a result is never held both pickled and unpickled."""
    fragments.reverse()
    while fragments:
        yield fragments.pop()
