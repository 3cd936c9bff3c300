"""One yardstick for every method's labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from benchmarks.results import Record
from dpl_spark.core.arrays import Array
from dpl_spark.core.measures import agreement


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
        low, high = np.sort(ends.reshape(-1, 2), axis=1).T
        pairs = np.unique((low * len(ids) + high)[low != high])
        truth = None
        if labels:
            known = np.loadtxt(labels, dtype=str)
            names = dict(zip(known[:, 0].astype(np.int64).tolist(), known[:, 1], strict=True))
            truth = np.unique([names[node] for node in ids.tolist()], return_inverse=True)[1]
        return cls(pairs // len(ids), pairs % len(ids), truth)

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

    def quality(self, labels: Array) -> Record:
        """K, modularity, relative density and NMI, over the nodes that have an edge."""
        linked = np.flatnonzero(self.degree)
        numbered = np.zeros(len(self.degree), np.int32)
        _, numbered[linked], sizes = np.unique(labels[linked], return_inverse=True, return_counts=True)
        # From sums, not from a K x K matrix: some peers find a hundred thousand communities.
        within = float(np.mean(numbered[self.src] == numbered[self.dst]))
        volumes = np.bincount(numbered, self.degree) / self.degree.sum()
        pairs_within = float(np.square(sizes / sizes.sum()).sum())
        defined = len(sizes) > 1 and within > 0
        record = {
            "k": len(sizes),
            "modularity": within - float(np.square(volumes).sum()),
            "density": (1 - within) / (1 - pairs_within) / (within / pairs_within) if defined else None,
        }
        return record if self.truth is None else {**record, **agreement(numbered[linked], self.truth[linked])}
