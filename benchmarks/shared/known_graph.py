"""One yardstick for every method's labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.shared.stored_results import Record
from dpl_spark.core.arrays import Array
from dpl_spark.core.measures import adjusted_mutual_information, agreement


@dataclass
class KnownGraph:
    """A simple graph on nodes 0..n-1, each edge once, with each node's true community where that is known."""

    src: Array
    dst: Array
    truth: Array | None

    @classmethod
    def read(cls, edges: Path, labels: Path | None = None) -> KnownGraph:
        """A public graph with integer ids. They are renumbered: some peers size arrays by the largest."""
        rows = np.loadtxt(edges, dtype=np.int64, usecols=(0, 1))
        ids, ends = np.unique(rows.ravel(), return_inverse=True)
        truth = None
        if labels:
            known = np.loadtxt(labels, dtype=str)
            names = dict(zip(known[:, 0].astype(np.int64).tolist(), known[:, 1], strict=True))
            truth = np.unique([names[node] for node in ids.tolist()], return_inverse=True)[1]
        return cls.simplified(ends[0::2], ends[1::2], truth)

    @classmethod
    def simplified(cls, src: Array, dst: Array, truth: Array | None) -> KnownGraph:
        """Without directions, loops and repeats."""
        low, high = np.minimum(src, dst), np.maximum(src, dst)
        keys = np.sort((low << 32 | high)[low != high])
        keys = keys[np.append(True, keys[1:] != keys[:-1])]
        return cls(keys >> 32, keys & 0xFFFFFFFF, truth)

    @cached_property
    def degree(self) -> Array:
        n = int(max(self.src.max(), self.dst.max())) + 1
        return np.bincount(self.src, minlength=n) + np.bincount(self.dst, minlength=n)

    def table(self) -> pa.Table:
        return pa.table({"src": self.src, "dst": self.dst})

    def adjacency(self) -> Any:
        half = sparse.csr_matrix(
            (np.ones(len(self.src)), (self.src, self.dst)), shape=(len(self.degree),) * 2
        )
        return (half + half.T).tocsr()

    def by_node(self, labels: pa.Table, column: str = "community") -> Array:
        values = np.zeros(len(self.degree), labels[column].to_numpy().dtype)
        ids = labels["id"].to_numpy()
        values[ids[ids < len(values)]] = labels[column].to_numpy()[ids < len(values)]
        return values

    def ami(self, labels: Array) -> float:
        assert self.truth is not None
        linked = np.flatnonzero(self.degree)
        return adjusted_mutual_information(labels[linked], self.truth[linked])

    def disconnected(self, labels: Array) -> int:
        """The number of communities that their own edges do not hold together."""
        inside = labels[self.src] == labels[self.dst]
        ends = self.src[inside], self.dst[inside]
        within = sparse.coo_matrix((np.ones(len(ends[0]), bool), ends), shape=(len(self.degree),) * 2)
        linked = np.flatnonzero(self.degree)
        _, one_of_each_piece = np.unique(
            connected_components(within, directed=False)[1][linked], return_index=True
        )
        _, pieces = np.unique(labels[linked[one_of_each_piece]], return_counts=True)
        return int(np.count_nonzero(pieces > 1))

    def quality(self, labels: Array) -> Record:
        return quality(labels, self.degree, float(np.mean(labels[self.src] == labels[self.dst])), self.truth)


def quality(labels: Array, degree: Array, within: float, truth: Array | None) -> Record:
    """K, modularity, relative density and NMI, over the nodes that have an edge.

    `within` is the share of the edges that stay inside a community.
    """
    linked = np.flatnonzero(degree)
    _, numbered, sizes = np.unique(labels[linked], return_inverse=True, return_counts=True)
    # From sums, not from a K x K matrix: some peers find a hundred thousand communities.
    volumes = np.bincount(numbered, degree[linked]) / degree.sum()
    pairs_within = float(np.square(sizes / sizes.sum()).sum())
    defined = len(sizes) > 1 and within > 0
    record = {
        "k": len(sizes),
        "modularity": within - float(np.square(volumes).sum()),
        "density": (1 - within) / (1 - pairs_within) / (within / pairs_within) if defined else None,
    }
    return record if truth is None else {**record, **agreement(numbered, truth[linked])}
