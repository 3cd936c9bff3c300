"""What the driver learns of the finished blocks: each node's degree and strength."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.engines.building.census import Nodes
from dpl_spark.engines.building.pieces import Tally
from dpl_spark.engines.building.routing import Layout
from dpl_spark.engines.seam import Graph
from dpl_spark.errors import DplSparkError


class RowTotals(NamedTuple):
    lengths: Array
    mutual: Array | None  # the neighbours that a directed row lists twice
    strength: Array | None  # None without weights


def row_totals(block: RowBlock) -> RowTotals:
    lengths = np.diff(block.indptr)
    mutual = None if block.splits is None else _mutual_neighbours(block)
    with np.errstate(over="ignore"):
        strength = None if block.weights is None else np.add.reduceat(block.weights, block.indptr[:-1])
    return RowTotals(lengths, mutual, strength)


def _mutual_neighbours(block: RowBlock) -> Array:
    """SciPy multiplies sorted rows by merging them, which costs far less than another sort."""
    halves = block.by_direction()
    shape = (halves.n_rows, int(halves.indices.max()) + 1)
    rows = sparse.csr_matrix((np.ones(len(halves.indices), bool), halves.indices, halves.indptr), shape)
    return np.asarray(rows[::2].multiply(rows[1::2]).getnnz(axis=1))


def describe(
    nodes: Nodes, layout: Layout, tally: Tally, totals: Sequence[RowTotals], bipartite: bool = False
) -> Graph:
    """The driver's view of the graph, given the `row_totals` of every block."""
    lengths = np.concatenate([part.lengths for part in totals])
    mutual = [part.mutual for part in totals if part.mutual is not None]
    degree = lengths - np.concatenate(mutual) if mutual else lengths
    strengths = [part.strength for part in totals if part.strength is not None]
    degree = degree.astype(np.int32, copy=False)
    strength = np.concatenate(strengths) if strengths else lengths.astype(np.float64) if mutual else degree
    with np.errstate(over="ignore"):
        if strengths and not np.isfinite(strength.sum()):
            raise DplSparkError("the weights add up to more than a 64-bit float holds; scale them down")
    n_edges = int(lengths.sum(dtype=np.int64)) // 2
    return Graph(
        ids=nodes.ids,
        isolated_ids=nodes.isolated_ids,
        bounds=layout.bounds,
        degree=degree,
        strength=strength,
        weighted=bool(strengths),
        n_edges=n_edges,
        input_rows=tally.rows,
        self_loops=tally.self_loops,
        repeats=tally.kept - n_edges,
        zero_weights=tally.zero_weights,
        directed=layout.directed,
        bipartite=bipartite,
    )
