"""The nodes' places on a unit sphere, given by packed vectors, and their clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dpl_spark.core.arrays import Array, chunks, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.packing import unpack
from dpl_spark.core.kmeans import find_centres, nearest, sample_rows, unit_rows
from dpl_spark.fit.search.state import Search
from dpl_spark.fit.starts.iteration import CHUNK_ROWS, Scaling


class View(NamedTuple):
    """Some of the coordinates. A node's scale matters only where two views must be weighed alike."""

    packed: Array
    rotation: Array
    scaling: Scaling | None = None
    strength: Array | None = None

    def coordinates(self, nodes: slice | Array) -> Array:
        factors = None
        if self.scaling and self.strength is not None:
            factors = self.scaling.inverse_squares(self.strength[nodes]) ** 0.5
        coordinates: Array = unpack(self.packed[nodes], factors) @ self.rotation
        return coordinates


@dataclass(frozen=True)
class Embedding:
    views: list[View]

    def points(self, nodes: slice | Array) -> Array:
        return unit_rows(np.hstack([view.coordinates(nodes) for view in self.views]))

    def clustered(self, search: Search, k: int) -> Array:
        """The driver places k centres among a sample, and the blocks give each node the nearest."""
        sample = self.points(sample_rows(search.graph.n_nodes, k, search.random))
        task = partial(_nearest_centres, self, find_centres(sample, k, search.random))
        return np.concatenate(search.view.run("cluster", task, 1))


def _nearest_centres(embedding: Embedding, centres: Array, block: RowBlock) -> Array:
    parts = (
        slice(block.first + rows.start, block.first + rows.stop) for rows in chunks(block.n_rows, CHUNK_ROWS)
    )
    return narrow(
        np.concatenate([nearest(embedding.points(nodes), centres) for nodes in parts]), len(centres)
    )
