"""The driver's hold on the shards of a graph's ids, which may outlive its engine."""

from __future__ import annotations

import atexit
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from dpl_spark.engines.building.routing import INPUT_CHANGED
from dpl_spark.engines.on_spark import shards
from dpl_spark.engines.on_spark.cluster import Cluster, Record, Step, draining
from dpl_spark.engines.on_spark.collecting import collect
from dpl_spark.engines.on_spark.shards import Outline, Shard
from dpl_spark.engines.seam import Traffic
from dpl_spark.errors import DplSparkError

T = TypeVar("T")

SHARD_BYTES = 32 << 20
_WAVE_BYTES = 64 << 20
_PATIENCE = 10  # seconds that a garbage collection waits for Spark


@dataclass(frozen=True)
class Shards:
    """Shard i is record i, alone in partition i."""

    records: Any
    outlines: list[Outline]

    @property
    def firsts(self) -> list[int]:
        """The first row of each shard, and then the number of rows."""
        return [0, *accumulate(outline.rows for outline in self.outlines)]

    @property
    def digests(self) -> list[bytes]:
        return [outline.digest for outline in self.outlines]


class ShardStore:
    """Has a cluster of its own, which it closes when it is closed or dropped."""

    def __init__(self, cluster: Cluster[Any], cores: int, wave_bytes: int) -> None:
        self.cluster, self.cores = cluster, cores
        self.wave_bytes = min(wave_bytes, _WAVE_BYTES)
        self.kept: Shards | None = None
        self._made: list[Any] = []
        self._is_closed = False
        self._when_dropped = weakref.finalize(self, _close_from_another_thread, cluster)
        self._when_dropped.atexit = False
        if cluster.folder:  # a cache ends with its session, but files do not
            atexit.register(cluster.close)

    def count_for(self, size: int) -> int:
        return max(self.cores, -(-size // SHARD_BYTES))

    def shuffle(self, records: Any, before: Step, count: int, after: Step) -> Any:
        self._made.append(self.cluster.shuffle(records, before, np.arange(count, dtype=np.int32), after))
        return self._made[-1]

    def collect(
        self, name: str, records: Any, step: Step, runs: list[range], receive: Callable[[Record], object]
    ) -> Traffic:
        self.require_open()
        return collect(self.cluster, name, records, step, runs, receive)

    def each(
        self, name: str, records: Any, sizes: Sequence[float], work_for: Callable[[int], Callable[[Shard], T]]
    ) -> Iterator[T]:
        """What `work_for(i)` makes of shard i, in order. `sizes` are about the bytes of the results."""
        at_once = self.cores * max(1, int(self.wave_bytes // (self.cores * max(*sizes, 1))))
        for start in range(0, len(sizes), at_once):
            keys = range(start, min(start + at_once, len(sizes)))
            results: list[Record] = []
            step = partial(shards.on_each, {key: work_for(key) for key in keys})
            self.collect(name, records, step, [keys], results.append)
            if len(results) != len(keys):
                raise DplSparkError(INPUT_CHANGED)
            results.sort(key=itemgetter(0))
            yield from map(itemgetter(1), draining(results))

    def require_open(self) -> None:
        if self._is_closed:
            raise DplSparkError("the ids were on the cluster and have been freed; fit or load them again")

    def lend(self, frame: Any) -> None:
        """Dropping the store must not break this frame, or one that is derived from it."""
        if not self.cluster.tie(frame, self):
            self._when_dropped.detach()

    def release(self) -> None:
        """Free all but the shards that are kept."""
        if self.kept is None:
            self.close()
        while self._made:
            records = self._made.pop()
            if self.kept is not None and records is not self.kept.records:
                self.cluster.free(records)

    def close(self) -> None:
        self._is_closed, self.kept = True, None
        self._when_dropped.detach()
        _close(self.cluster)


def _close(cluster: Cluster[Any]) -> None:
    atexit.unregister(cluster.close)
    cluster.close()


def _close_from_another_thread(cluster: Cluster[Any]) -> None:
    """A garbage collection may come in the middle of this thread's own exchange with Spark."""
    thread = threading.Thread(target=_close, args=(cluster,), name="dpl-spark-free", daemon=True)
    thread.start()
    thread.join(_PATIENCE)
