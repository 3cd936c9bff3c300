"""Running a step on kept records, and bringing its results to the driver."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

from dpl_spark.engines.on_spark.cluster import Cluster, Kept, Record, Step, draining, unpack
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
            for record in unpack(draining(fragments), writable=True):
                receive(record)
    return Traffic(name, collector.sent, collected, time.perf_counter() - started)
