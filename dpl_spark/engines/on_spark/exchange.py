"""Rows of nodes that go from partition to partition by a shuffle, and never through the driver.

Each partition asks once for the rows of its nodes' neighbours, and gets just those in every pass. That
traffic grows with the edges and divides over the executors. A broadcast grows with the nodes, and does not.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dpl_spark import limits
from dpl_spark.core.arrays import Array, chunks
from dpl_spark.core.block import RowBlock
from dpl_spark.engines import node_rows
from dpl_spark.engines.building.routing import Layout
from dpl_spark.engines.node_rows import NodeRows
from dpl_spark.engines.on_spark import steps
from dpl_spark.engines.on_spark.cluster import Colocating, Kept, Record, Step
from dpl_spark.engines.on_spark.worker import trim_task_overhead
from dpl_spark.engines.seam import Graph

T = TypeVar("T")


def exchange_pays(graph: Graph, cores: Callable[[], int]) -> bool:
    """A byte costs about as much in a shuffle as through the driver, so a core must need fewer rows."""
    return graph.n_nodes > limits.DRIVER_VECTOR_NODES and 2 * graph.n_edges <= cores() * graph.n_nodes


class Made(NamedTuple):
    """What one pass made of a bundle, by the index of the block."""

    name: str
    rows: dict[int, Array]
    results: dict[int, Any]


class Request(NamedTuple):
    asker: int  # a partition
    owner: int
    positions: Array  # among the owner's nodes


class Reply(NamedTuple):
    owner: int
    rows: Array


class Columns(NamedTuple):
    """A bundle's columns as places in the replies, by the index of the block."""

    places: dict[int, Array]


@dataclass
class _AtHand:
    own: dict[tuple[str, int], Array] = field(default_factory=dict)
    replies: dict[int, Array] = field(default_factory=dict)
    places: dict[int, Array] = field(default_factory=dict)

    def joined_replies(self) -> Array:
        if len(self.replies) > 1:
            self.replies = {0: np.concatenate([self.replies[owner] for owner in sorted(self.replies)])}
        return next(iter(self.replies.values()))


_of_this_task: list[_AtHand] = []  # in a worker, which runs one task at a time


@dataclass(frozen=True)
class Exchanged:
    """`NodeRows` that stay in the partitions which made them."""

    name: str
    head: Array
    destroy: Callable[[], None]

    def own(self, block: RowBlock) -> Array:
        return _of_this_task[-1].own[self.name, block.index]

    def linked(self, block: RowBlock) -> tuple[Array, RowBlock]:
        at_hand = _of_this_task[-1]
        return at_hand.joined_replies(), replace(block, indices=at_hand.places[block.index])

    def __reduce__(self) -> tuple[Any, ...]:
        return Exchanged, (self.name, None, None)


class Exchange(Generic[Kept]):
    def __init__(
        self,
        cluster: Colocating[Kept],
        blocks: Kept,
        layout: Layout,
        places: Array,
        collect: Callable[[str, Kept, Step, float], list[Any]],
    ) -> None:
        self._cluster, self._blocks, self._collect = cluster, blocks, collect
        self._layout, self._places = layout, places
        self._live: dict[str, Kept] = {}
        self._plan: tuple[Kept, Kept] | None = None  # the columns, and the requests at their owners

    def run(self, name: str, step: Step, bytes_per_node: float) -> list[Any]:
        records = self._cluster.together(*self._live.values(), self._blocks)
        return self._collect(name, records, partial(_with_rows, step), bytes_per_node)

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        cluster, key, live = self._cluster, uuid.uuid4().hex, list(self._live.values())
        make = partial(_with_rows, partial(_make, key, task))
        if isinstance(linked, Exchanged):
            # A partition's own rows go through the shuffle too. Lost rows then need only that shuffle, where
            # they would need the two passes before them, and each of those two more.
            columns, requests = self._planned()
            send = partial(_send, linked.name, self._places)
            onto = cluster.together(columns, self._blocks)
            made = cluster.derive(onto, make, (cluster.together(*live, requests), send))
        else:
            made = cluster.derive(cluster.together(*live, self._blocks), make)
        self._live[key] = made
        report = partial(_report, self._layout.bounds, node_rows.HEAD_ROWS)
        heads, results = zip(*self._collect(name, made, report, 0), strict=True)
        return Exchanged(key, np.concatenate(heads), partial(self._destroy, key)), list(results)

    def _planned(self) -> tuple[Kept, Kept]:
        if self._plan is None:
            # Each sorts the columns for itself, which costs less than reading the requests in every pass.
            columns = self._cluster.derive(self._blocks, partial(_columns, self._layout, self._places))
            ask = partial(_requests, self._layout, self._places)
            partitions = np.arange(self._places.max() + 1)
            self._plan = columns, self._cluster.shuffle(self._blocks, ask, partitions, steps.unchanged)
        return self._plan

    def _destroy(self, key: str) -> None:
        if key in self._live:
            self._cluster.free(self._live.pop(key))
        if self._plan and not self._live:
            for records in self._plan:
                self._cluster.free(records)
            self._plan = None


def _slots(layout: Layout, places: Array, blocks: list[RowBlock]) -> Iterator[Array]:
    """Each block's columns, renumbered so that the nodes of each partition in turn are a run."""
    sizes, order = np.diff(layout.bundle_bounds), np.argsort(places, kind="stable")
    shifts = -layout.bundle_bounds[:-1]
    shifts[order] += np.cumsum(sizes[order]) - sizes[order]
    for block in blocks:
        nodes = block.indices.astype(np.int64)
        yield nodes + shifts[layout.bundle_of(nodes)]


def _columns(layout: Layout, places: Array, records: Iterator[Record]) -> Iterator[Record]:
    bundles = list(records)
    blocks: list[RowBlock] = [block for _, some in bundles for block in some]
    ends = np.cumsum([0, *(len(block.indices) for block in blocks)])
    keys = np.arange(ends[-1])
    for slots, (start, stop) in zip(_slots(layout, places, blocks), pairwise(ends), strict=True):
        keys[start:stop] |= slots << 32
    parts = iter(np.split(_ranks(keys), ends[1:-1]))
    del keys
    for bundle, some in bundles:
        yield bundle, Columns({block.index: next(parts) for block in some})


def _requests(layout: Layout, places: Array, records: Iterator[Record]) -> Iterator[Record]:
    """A partition's `Request` to each owner."""
    bundles = list(records)
    if not bundles:
        return
    blocks: list[RowBlock] = [block for _, some in bundles for block in some]
    wanted = np.concatenate([slots.astype(np.int32) for slots in _slots(layout, places, blocks)])
    wanted.sort()
    wanted = wanted[np.append(True, wanted[1:] != wanted[:-1])]
    starts = np.cumsum([0, *np.bincount(places, np.diff(layout.bundle_bounds)).astype(np.int64)])
    for owner, slots in enumerate(np.split(wanted, np.searchsorted(wanted, starts[1:-1]))):
        if len(slots):
            yield owner, Request(int(places[bundles[0][0]]), owner, slots - int(starts[owner]))


def _ranks(keys: Array) -> Array:
    """For keys `value << 32 | position`: the rank among the distinct values at each position.

    It sorts the keys in place, in a fraction of the time and memory that `np.unique` takes.
    """
    keys.sort()
    ranks, rank, last = np.empty(len(keys), np.int32), -1, -1
    for part in chunks(len(keys)):
        values = keys[part] >> 32
        ranks[keys[part] & 0xFFFFFFFF] = ranked = np.cumsum(np.diff(values, prepend=last) > 0) + rank
        rank, last = ranked[-1], values[-1]
    return ranks


def _send(linked: str, places: Array, records: Iterator[Record]) -> Iterator[Record]:
    """Records for partitions. The rows come before the requests for them."""
    trim_task_overhead()
    parts: dict[int, Array] = {}
    whole = None
    for key, value in records:
        if isinstance(value, Made):
            yield int(places[key]), value._replace(results={})
            if value.name == linked:
                parts.update(value.rows)
        else:
            if whole is None:
                whole = np.concatenate([parts[index] for index in sorted(parts)])
            yield value.asker, Reply(value.owner, whole.take(value.positions, axis=0))


def _with_rows(step: Step, records: Iterator[Record]) -> Iterator[Record]:
    """Run a step on the blocks, which come last, with all that came before them at hand."""

    def blocks() -> Iterator[Record]:
        for key, value in records:
            if isinstance(value, Made):
                at_hand.own.update({(value.name, index): rows for index, rows in value.rows.items()})
            elif isinstance(value, Reply):
                at_hand.replies[value.owner] = value.rows
            elif isinstance(value, Columns):
                at_hand.places.update(value.places)
            else:
                yield key, value

    _of_this_task.append(at_hand := _AtHand())
    try:
        yield from step(blocks())
    finally:
        _of_this_task.clear()


def _make(
    name: str, task: Callable[[RowBlock], tuple[Array, Any]], records: Iterator[Record]
) -> Iterator[Record]:
    trim_task_overhead()
    for bundle, blocks in records:
        made = Made(name, {}, {})
        for block in blocks:
            made.rows[block.index], made.results[block.index] = task(block)
        yield bundle, made


def _report(bounds: Array, n_head: int, records: Iterator[Record]) -> Iterator[Record]:
    """Each block's part of the head, and its result."""
    for _, made in records:
        for index, rows in made.rows.items():
            yield index, (rows[: max(n_head - bounds[index], 0)], made.results[index])
