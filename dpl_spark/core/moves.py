"""Modularity moves, the local step of the multilevel start (Blondel et al. 2008), made in parallel."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import adjacency, first_maxima
from dpl_spark.core.hashing import node_uniforms

_MOVING_SHARE = 0.6  # were all to move at once, neighbours would swap groups for ever


def best_moves(block: RowBlock, groups: Array, pull: Array, key: int, strength: Array | None = None) -> Array:
    """The group of each row after a random share of them have taken their best move.

    `pull[g]` is the resolution times group g's share of all weight, followed by that of one unit of weight.
    `strength` stands in for the rows' sums where rows are groups, whose inner edges are not stored.
    """
    current = groups[block.nodes]
    movers = np.flatnonzero(node_uniforms(np.arange(block.n_rows) + block.first, key) < _MOVING_SHARE)
    movers = movers[np.diff(block.indptr)[movers] > 0]
    if len(movers) == 0:
        return current
    rows = adjacency(block, len(groups))[movers]
    links = sparse.csr_matrix((rows.data, groups.take(rows.indices), rows.indptr), shape=rows.shape)
    links.sum_duplicates()
    starts, lengths = links.indptr[:-1], np.diff(links.indptr)
    weight = np.add.reduceat(links.data, starts) if strength is None else strength[movers]

    gains = links.data - np.repeat(weight, lengths) * pull.take(links.indices)
    at_home = links.indices == np.repeat(current[movers], lengths)
    staying = np.add.reduceat(links.data * at_home, starts)
    staying -= weight * (pull[current[movers]] - weight * pull[-1])
    gains[at_home] = -np.inf
    best = first_maxima(gains, starts)

    moved = current.copy()
    moved[movers] = np.where(gains[best] > staying, links.indices[best], current[movers])
    return moved
