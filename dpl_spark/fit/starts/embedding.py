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
from dpl_spark.engines.node_rows import NodeRows
from dpl_spark.fit.search.state import Search
from dpl_spark.fit.starts.iteration import CHUNK_ROWS, Scaling


class View(NamedTuple):
    """Some of the coordinates. A node's scale matters only where two views must be weighed alike."""

    term: NodeRows
    rotation: Array
    scaling: Scaling | None = None
    strength: Array | None = None

    def coordinates(self, block: RowBlock | None, rows: slice | Array) -> Array:
        packed, factors = self.term.own(block) if block else self.term.head, None
        if self.scaling and self.strength is not None:
            strength = self.strength[block.nodes] if block else self.strength
            factors = self.scaling.inverse_squares(strength[rows]) ** 0.5
        coordinates: Array = unpack(packed[rows], factors) @ self.rotation
        return coordinates


@dataclass(frozen=True)
class Embedding:
    views: list[View]

    def points(self, rows: slice | Array, block: RowBlock | None = None) -> Array:
        """Of these rows of a block; or on the driver, of the terms' heads."""
        return unit_rows(np.hstack([view.coordinates(block, rows) for view in self.views]))

    def clustered(self, search: Search, k: int) -> Array:
        """The driver places k centres among a sample, and the blocks give each node the nearest.

        The terms are then destroyed, and only their heads remain.
        """
        sample = self.points(sample_rows(len(self.views[0].term.head), k, search.random))
        task = partial(_nearest_centres, self, find_centres(sample, k, search.random))
        labels = np.concatenate(search.view.run("cluster", task, 1))
        for view in self.views:
            view.term.destroy()
        return labels


def _nearest_centres(embedding: Embedding, centres: Array, block: RowBlock) -> Array:
    parts = [nearest(embedding.points(rows, block), centres) for rows in chunks(block.n_rows, CHUNK_ROWS)]
    return narrow(np.concatenate(parts), len(centres))
