"""The large graphs, cached as Parquet so that every method reads the same file."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.shared.known_graph import KnownGraph, quality
from benchmarks.shared.quoted_figures import CHALLENGE, NETWORKS
from benchmarks.shared.stored_results import Record
from benchmarks.shared.suite import Need, Options, public_data
from benchmarks.shared.text_ids import USER_NAMES, UUIDS, TextIds, node_numbers
from benchmarks.shared.uneven_graphs import Uneven
from dpl_spark.core.arrays import Array, narrow
from dpl_spark.datasets.planted_options import GraphOptions

T = TypeVar("T")
Ends = tuple[Array, Array]

QUICK_SHRINK = 200

_ROW_GROUP = 1 << 20
_JUDGED_ROWS = 1 << 23
_QUICK_NODES = 2000
_QUICK_COMMUNITY = 20
_QUICK_K = 5


@dataclass(frozen=True)
class Source:
    k: int | None = None  # for the runs that are given K
    planted: GraphOptions | Uneven | None = None
    public: str | None = None  # under --data
    public_truth: str | None = None
    text_ids: TextIds | None = None


REAL_GRAPHS = {
    "loc-gowalla": Source(NETWORKS["loc-gowalla"].k, public=NETWORKS["loc-gowalla"].file),
    "com-dblp": Source(public="large/com-dblp.edges.tsv.gz"),
    "cnr-2000": Source(public="large/cnr-2000.edges.tsv.gz"),
    "ego-twitter": Source(public="large/ego-twitter.edges.tsv.gz"),
}
UNEVEN_GRAPHS = {
    "uneven-10m": Source(planted=Uneven(1_000_000, 125)),
    "many-10m": Source(planted=Uneven(1_000_000, 5000)),
}
# The memory estimate is checked on these, and never fitted to them.
HELD_OUT_GRAPHS = {
    "sparse-10m": Source(10, GraphOptions(2_500_000, mean_degree=8, mixing=0.2)),
    "dense-6m": Source(10, GraphOptions(200_000, mean_degree=60)),
    "uuid-5m": Source(10, GraphOptions(500_000), text_ids=UUIDS),
    "k500-5m": Source(500, GraphOptions(500_000, k=500)),
    "standard-6m": Source(10, GraphOptions(600_000)),
}
GRAPHS = {
    **REAL_GRAPHS,
    **UNEVEN_GRAPHS,
    **HELD_OUT_GRAPHS,
    "standard-1m": Source(10, GraphOptions(100_000)),
    "standard-10m": Source(10, GraphOptions(1_000_000)),
    "standard-60m": Source(10, GraphOptions(6_000_000)),
    "standard-100m": Source(10, GraphOptions(10_000_000)),
    "standard-300m": Source(10, GraphOptions(30_000_000)),
    "power-law-1m": Source(10, GraphOptions(100_000, degrees="power-law")),
    "dense-10m": Source(10, GraphOptions(100_000, mean_degree=200)),
    "dense-100m": Source(10, GraphOptions(1_000_000, mean_degree=200)),
    "strings-10m": Source(10, GraphOptions(1_000_000), text_ids=USER_NAMES),
    "uuid-10m": Source(10, GraphOptions(1_000_000), text_ids=UUIDS),
    "directed-10m": Source(10, GraphOptions(1_000_000, directed=True)),
    "two-sided-10m": Source(10, GraphOptions(1_000_000, bipartite=True)),
    "2017-50000": Source(
        CHALLENGE["2017-50000"].k,
        public="graphchallenge/2017-50000.edges.tsv.gz",
        public_truth="graphchallenge/2017-50000.labels.tsv.gz",
    ),
    "warm-up": Source(10, GraphOptions(_QUICK_NODES)),
}


@dataclass(frozen=True)
class StoredGraph:
    name: str
    k: int | None
    folder: Path

    @property
    def edges(self) -> str:
        return str(self.folder / "edges.parquet")

    @property
    def truth(self) -> Path:
        return self.folder / "truth.npy"

    def load(self) -> KnownGraph:
        src, dst = map(node_numbers, pq.read_table(self.edges).columns)
        return KnownGraph(src, dst, self._true_labels())

    def judge(self, labels: Path) -> Record:
        """The graph's size, and the quality of the `id` and `community` in a Parquet file or folder.

        In another process, so that it leaves no mark on the memory that is measured next.
        """
        return _apart(self._judge, labels)

    def _judge(self, labels: Path) -> Record:
        """A run of edges at a time, since the largest graphs do not fit beside Spark."""
        community, rows = _by_node(labels)
        degree, n_edges, within = np.zeros(len(rows), np.int64), 0, 0
        for batch in pq.ParquetFile(self.edges, pre_buffer=False).iter_batches(_JUDGED_ROWS):
            src, dst = ends = [node_numbers(column) for column in batch.columns]
            if max(src.max(), dst.max()) >= len(rows):
                raise ValueError(f"{labels} lacks the last nodes of {self.name}")
            for end in ends:
                degree += np.bincount(end, minlength=len(rows))
            n_edges, within = n_edges + len(src), within + np.count_nonzero(community[src] == community[dst])
        if wrong := np.count_nonzero(rows[degree > 0] != 1):
            raise ValueError(f"{labels} has no row, or several, for {wrong:,} nodes of {self.name}")
        size = {"graph": self.name, "nodes": int(np.count_nonzero(degree)), "edges": n_edges}
        return {**size, **quality(community, degree, int(within) / n_edges, self._true_labels())}

    def _true_labels(self) -> Array | None:
        return np.load(self.truth) if self.truth.exists() else None


def obtainable(name: str) -> Need:
    """A graph needs nothing if it is generated, or already in the cache."""

    def lacking(options: Options) -> str | None:
        file = GRAPHS[name].public
        return (
            None if file is None or Path(_place(name, options).edges).exists() else public_data(file)(options)
        )

    return lacking


def stored_graph(name: str, options: Options) -> StoredGraph:
    graph = _place(name, options)
    if not Path(graph.edges).exists():
        _apart(_store, graph, options)
    return graph


def _place(name: str, options: Options) -> StoredGraph:
    return StoredGraph(name, GRAPHS[name].k, options.graphs / (name + "-quick" * options.quick))


def _by_node(labels: Path) -> tuple[Array, Array]:
    """Each node's community, numbered from 0, and how many rows name the node."""
    table = pq.read_table(labels, columns=["id", "community"])
    ids, names = node_numbers(table["id"]), table["community"].combine_chunks().dictionary_encode()
    rows = np.bincount(ids).astype(np.int32)
    community = np.zeros(len(rows), np.int32)
    community[ids] = names.indices.to_numpy()
    return narrow(community, len(names.dictionary)), rows


def _apart(work: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _store(target: StoredGraph, options: Options) -> None:
    source = GRAPHS[target.name]
    chunks, truth = _drawn(source.planted, options.quick) if source.planted else _read(source, options)
    target.folder.mkdir(parents=True, exist_ok=True)
    if truth is not None:
        np.save(target.truth, truth)
    as_ids, kind = (source.text_ids.of, pa.string()) if source.text_ids else (pa.array, pa.int64())
    staged, schema = target.folder / "edges.tmp", pa.schema({"src": kind, "dst": kind})
    with pq.ParquetWriter(staged, schema) as writer:
        for ends in chunks:
            writer.write_table(pa.table(list(map(as_ids, ends)), schema=schema), _ROW_GROUP)
    staged.replace(target.edges)


def _drawn(recipe: GraphOptions | Uneven, quick: bool) -> tuple[Iterable[Ends], Array | None]:
    """The edges in chunks, and the true labels."""
    if isinstance(recipe, Uneven):
        if quick:
            recipe = replace(recipe, nodes=_few(recipe.nodes), k=max(recipe.k // QUICK_SHRINK, _QUICK_K))
        graph = KnownGraph.simplified(*recipe.draw())
        return [(graph.src, graph.dst)], graph.truth
    if quick:
        recipe = replace(recipe, nodes=max(_few(recipe.nodes), _QUICK_COMMUNITY * (recipe.k or 0)))
    planted = recipe.planted()
    chunks, shift = range(planted.n_chunks), planted.n_nodes * recipe.bipartite  # judged by id alone
    truth = np.concatenate([planted.labels(chunk, side)[1] for side in planted.sides for chunk in chunks])
    return ((src, dst + shift) for src, dst in map(planted.edges, chunks)), truth


def _few(n_nodes: int) -> int:
    return max(n_nodes // QUICK_SHRINK, _QUICK_NODES)


def _read(source: Source, options: Options) -> tuple[Iterable[Ends], Array | None]:
    truth = options.data / source.public_truth if source.public_truth else None
    graph = KnownGraph.read(options.data / source.public, truth)
    kept = graph.dst < _QUICK_NODES if options.quick else slice(None)
    return [(graph.src[kept], graph.dst[kept])], graph.truth
