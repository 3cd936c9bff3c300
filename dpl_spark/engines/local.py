"""The in-process engine: blocks in memory, and a pool of threads. It needs no Spark and no Java."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.engines.building.census import merge, number_nodes
from dpl_spark.engines.building.pieces import PIECE_ROWS, SLICE_ROWS, add_tallies, read_piece, require_edges
from dpl_spark.engines.building.routing import Entries, Layout, assemble, route
from dpl_spark.engines.building.totals import describe, row_totals
from dpl_spark.engines.node_rows import NodeRows, gathered
from dpl_spark.engines.seam import EngineSettings, Graph, Traffic
from dpl_spark.machine import one_blas_thread, release_memory, usable_cores
from dpl_spark.progress import Progress

T = TypeVar("T")


class LocalEngine:
    name = "local"

    def __init__(self, edges: pa.Table, settings: EngineSettings, progress: Progress) -> None:
        self.traffic: list[Traffic] = []
        self._threads = settings.partitions or usable_cores()
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="dpl-spark")
        self._blocks: list[RowBlock] = []
        try:
            self.graph = self._build(edges, settings, progress)
        except BaseException:
            self.close()
            raise

    def run(self, name: str, task: Callable[[RowBlock], T], bytes_per_node: float = 8) -> list[T]:
        if not self._blocks:
            raise ValueError("the engine is closed")
        started = time.perf_counter()
        with one_blas_thread():
            in_parallel = len(self._blocks) > 1 and self._threads > 1
            results = self._on_the_pool(task) if in_parallel else list(map(task, self._blocks))
        self.traffic.append(Traffic(name, 0, 0, time.perf_counter() - started))
        return results

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        return gathered(self.run(name, task))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._blocks = []

    def _on_the_pool(self, task: Callable[[RowBlock], T]) -> list[T]:
        """Unlike `map`, it does not wake this thread for each result, which takes a core from the pool."""
        futures = [self._pool.submit(task, block) for block in self._blocks]
        try:
            wait(futures, return_when=FIRST_EXCEPTION)
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def _build(self, edges: pa.Table, settings: EngineSettings, progress: Progress) -> Graph:
        with progress.phase("ids"):
            if len(edges) > PIECE_ROWS:
                release_memory()  # a reader's buffers are larger than the table
            read = list(self._pool.map(read_piece, self._cut(edges)))
            tally = add_tallies(tally for _, _, tally in read)
            require_edges(tally)
            pieces, census = [piece for piece, _, _ in read], merge([census for _, census, _ in read])
            del read
            nodes, numbering, _ = number_nodes(census, edges["src"].type, settings.seed)
        if settings.preflight:
            settings.preflight(len(nodes.ids), tally.rows, nodes.id_length)

        with progress.phase("split"):
            layout = Layout.of(len(nodes.ids), settings.block_size, settings.keeps_directions)
            # Each step pops what it has used, so that the edges are held about once.
            entries: dict[int, list[Entries]] = defaultdict(list)
            for routed in self._pool.map(
                lambda _: list(route(pieces.pop(), numbering, layout)), range(len(pieces))
            ):
                for bundle, part in routed:
                    entries[bundle].append(part)
            for blocks in self._pool.map(lambda b: assemble(b, entries.pop(b), layout), sorted(entries)):
                self._blocks += blocks
            # Only directed rows take long enough to be worth a thread.
            totals = list((self._pool.map if layout.directed else map)(row_totals, self._blocks))
            return describe(nodes, layout, tally, totals, settings.bipartite)

    def _cut(self, edges: pa.Table) -> list[pa.Table]:
        """Equal pieces, as many for every thread."""
        n_pieces = self._threads * max(1, -(-len(edges) // (PIECE_ROWS * self._threads)))
        size = max(SLICE_ROWS, -(-len(edges) // n_pieces))
        return [edges.slice(start, size) for start in range(0, len(edges), size)]
