"""The graph as the search sees it: held on the driver if it fits the budget, and else left on the engine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from dpl_spark.core.arrays import Array, label_sums, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import is_compiled, is_switched_off, switched_off
from dpl_spark.core.pooled import Part, Pooled, count_part, sampled
from dpl_spark.core.weights import Weighing
from dpl_spark.engines.node_rows import NodeRows, gathered
from dpl_spark.engines.seam import Engine
from dpl_spark.fit import budget
from dpl_spark.machine import in_threads, release_memory, usable_cores
from dpl_spark.progress import Progress

T = TypeVar("T")

_ENTRIES_AT_ONCE = 1 << 19  # keeps a task's temporary arrays small
_ENTRIES_FOR_A_THREAD = 1 << 16  # fewer are done sooner than a thread wakes
_PIECES = 8  # if each is worth a thread


@dataclass(frozen=True)
class OnEngine:
    """Each `run` is a pass over the engine's blocks."""

    engine: Engine
    progress: Progress
    weighing: Weighing | None = None
    compiled: set[bool] = field(default_factory=set)  # whether each task so far had the compiled kernels

    def weighed(self, weighing: Weighing) -> OnEngine:
        return replace(self, weighing=weighing)

    def run(self, name: str, task: Callable[[RowBlock], T], bytes_per_node: float = 8) -> list[T]:
        shipped = partial(_on_block, task, self.weighing, is_switched_off())
        return self._noted(name, self.engine.run(name, shipped, bytes_per_node))

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        shipped = partial(_rows_apart, partial(_on_block, task, self.weighing, is_switched_off()))
        rows, results = self.engine.run_keeping(name, shipped, linked)
        return rows, self._noted(name, results)

    def count(self, labels: Array, k: int) -> Pooled:
        return self.count_and_run("count", labels, k, None, 0)[0]

    def count_and_run(
        self, name: str, labels: Array, k: int, task: Callable[[RowBlock], T] | None, bytes_per_node: float
    ) -> tuple[Pooled, list[T]]:
        """A pass costs more than its work on Spark, so two exchanges share one."""
        graph = self.engine.graph
        most = budget.cells_per_block(graph.n_blocks, k)
        part_bytes = 16 * min(graph.n_blocks * min(most, k * k // 2), graph.n_edges) / graph.n_nodes
        both = partial(_count_and_run, narrow(labels, k), k, most, task)
        parts, results = map(list, zip(*self.run(name, both, bytes_per_node + part_bytes), strict=True))
        return _pooled(parts, label_sums(labels, k)), results

    def _noted(self, name: str, results: list[tuple[T, bool]]) -> list[T]:
        self.compiled.update(compiled for _, compiled in results)
        self.progress.tick(name)
        return [result for result, _ in results]


@dataclass(frozen=True)
class Held:
    """A whole graph, or one whose nodes are groups."""

    rows: RowBlock
    progress: Progress

    @classmethod
    def of(cls, source: OnEngine) -> Held:
        graph, progress = source.engine.graph, source.progress
        blocks = source.run(
            "collect the graph", _itself, (24 if graph.weighted else 8) * graph.n_edges / graph.n_nodes
        )
        starts = np.cumsum([0, *(len(block.indices) for block in blocks)], dtype=np.int32)
        placed = list(zip(blocks, starts, strict=False))
        indptr = np.concatenate([*(block.indptr[:-1] + start for block, start in placed), starts[-1:]])
        weights = np.concatenate([block.values for block in blocks]) if graph.weighted else None
        splits = np.concatenate([block.splits + start for block, start in placed]) if graph.directed else None
        indices = np.concatenate([block.indices for block in blocks])
        return cls(RowBlock(0, 0, indptr, indices, weights, splits), progress)

    def weighed(self, weighing: Weighing) -> Held:
        return replace(self, rows=weighing(self.rows))

    def run(self, name: str, task: Callable[[RowBlock], T], bytes_per_node: float = 8) -> list[T]:
        """The pieces do not depend on the cores, so a task may add up floats."""
        entries = len(self.rows.indices)
        return self._run(name, task, max(-(-entries // _ENTRIES_AT_ONCE), min(self._most_threads, _PIECES)))

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        return gathered(self.run(name, task))

    def count(self, labels: Array, k: int) -> Pooled:
        # Few pieces, since each sends its own copy of the cells.
        pieces = min(usable_cores(), self._most_threads)
        parts = self._run("count", partial(count_part, narrow(labels, k), k), pieces)
        return _pooled(parts, label_sums(labels, k))

    def _run(self, name: str, task: Callable[[RowBlock], T], pieces: int) -> list[T]:
        self.progress.tick(name)
        return in_threads(task, self.rows.cut(min(max(pieces, 1), self.rows.n_rows)))

    @property
    def _most_threads(self) -> int:
        return len(self.rows.indices) // _ENTRIES_FOR_A_THREAD


View = OnEngine | Held


def _pooled(parts: list[Part], sizes: Array) -> Pooled:
    """It empties the list. Other threads made the parts, and this one could not reuse their memory."""
    pooled = Pooled.of(parts, sizes)
    parts.clear()
    if pooled.is_large:
        release_memory()
    return pooled


def _itself(block: RowBlock) -> RowBlock:
    return block


def _on_block(
    task: Callable[[RowBlock], T], weighing: Weighing | None, kernels_off: bool, block: RowBlock
) -> tuple[T, bool]:
    with switched_off(kernels_off):
        return task(weighing(block) if weighing else block), is_compiled()


def _rows_apart(
    task: Callable[[RowBlock], tuple[tuple[Array, T], bool]], block: RowBlock
) -> tuple[Array, tuple[T, bool]]:
    (rows, result), compiled = task(block)
    return rows, (result, compiled)


def _count_and_run(
    labels: Array, k: int, most: int, task: Callable[[RowBlock], T] | None, block: RowBlock
) -> tuple[Part, T | None]:
    return sampled(count_part(labels, k, block), most, block.index), task(block) if task else None
