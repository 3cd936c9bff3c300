"""What Spark takes to handle a byte on one machine, in steps that more executors do not shorten."""

from __future__ import annotations

import time
from collections.abc import Callable
from statistics import median
from typing import Any, TypeVar

import numpy as np

from benchmarks.shared.stored_results import Record, machine

T = TypeVar("T")

_TRIES = 3
_PARTS = 8


def handling_costs(spark: Any, n_bytes: int) -> Record:
    """Seconds a byte. The JVM's figures leave out the driver's Python, which the ledger has."""
    from pyspark import StorageLevel

    context, cores = spark.sparkContext, machine()["cores"]
    noise = np.random.default_rng(0).bytes(n_bytes)  # which no codec shrinks
    results = context.range(_PARTS, numSlices=cores).map(
        lambda seed: np.random.default_rng(seed).bytes(n_bytes // _PARTS)
    )
    results.persist(StorageLevel(False, True, False, True)).count()
    tries = []
    for _ in range(_TRIES):
        shared, sending = _outside_python(context.broadcast, noise)
        loading = context.parallelize(range(cores), cores).map(_seconds_to_load(shared)).max()
        shared.destroy()
        tries.append((sending, loading, _outside_python(results.collect)[1]))
    results.unpersist()
    names = ("jvm_broadcast", "worker_load", "jvm_collect")
    return {name: median(spent) / n_bytes for name, *spent in zip(names, *tries, strict=True)}


def _outside_python(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    started = time.perf_counter() - time.process_time()
    result = work(*arguments)
    return result, max(time.perf_counter() - time.process_time() - started, 0.0)


def _seconds_to_load(shared: Any) -> Callable[[int], float]:
    def load(_task: int) -> float:
        started = time.perf_counter()
        _ = shared.value
        return time.perf_counter() - started

    return load
