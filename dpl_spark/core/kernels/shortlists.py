"""Scoring each row for its own label and a few rivals, at a cost that follows the edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, chunks
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import (
    MOST_COLUMNS,
    TableStruct,
    call,
    is_compiled,
    labels_of,
    plain,
    rows_of,
)
from dpl_spark.core.kernels.sums import (
    adjacency,
    best_of_rows,
    row_of_entry,
    row_strength,
    strength_by_direction,
    sum_by_direction,
    sum_by_label,
)

FEW_LABELS = MOST_COLUMNS  # up to here every label is a rival, and tables are dense
_CHUNK_CELLS = 1 << 16  # scores that stay in the processor's cache


@dataclass(frozen=True)
class Scores:
    """Counts b that add up to d score `cell_unit * cells[l] @ b + d * slopes[l] + intercepts[l]`.

    With directions, b and the slopes have 2K entries, out-edges first, and each half has its own d.
    """

    cells: Any  # whole numbers: dense up to `FEW_LABELS`, and beyond a CSR matrix with sorted rows
    cell_unit: float
    slopes: Array
    intercepts: Array

    @property
    def k(self) -> int:
        return len(self.intercepts)

    @property
    def ways(self) -> int:
        return len(self.slopes) // self.k

    def of(self, labels: Any, cells: Array, strengths: Sequence[Array]) -> Array:
        scores: Array = cells * self.cell_unit
        for strength, slopes in zip(strengths, self.slopes.reshape(-1, self.k), strict=True):
            scores += strength * slopes[labels]
        scores += self.intercepts[labels]
        return scores


def shortlist(block: RowBlock, labels: Array, scores: Scores, length: int) -> tuple[Array, Array]:
    """(rows, length) labels and their scores: a row's own, then its rivals, then its own again at -inf.

    The rivals are the best of all labels where there are few, and else the heaviest among the neighbours'.
    """
    k, dense = scores.k, not sparse.issparse(scores.cells)
    listed, values = np.empty((block.n_rows, length), np.int32), np.empty((block.n_rows, length))
    if is_compiled(block):
        cells = scores.cells
        places = (None, None) if dense else (plain(cells.indptr, np.int32), plain(cells.indices, np.int32))
        arrays = scores.slopes, scores.intercepts, cells.T if dense else cells.data
        table = TableStruct(
            *(plain(array, np.float64) for array in arrays), *places, scores.cell_unit, scores.ways
        )
        assert k <= FEW_LABELS or not dense
        assert scores.ways == 1 or block.splits is not None
        call("shortlist", rows_of(block), labels_of(labels, k), table, length, listed, values)
    else:
        listed[:], values[:] = labels[block.nodes, None], -np.inf
        (_among_all if dense else _among_neighbours)(block, labels, scores, listed, values)
    return listed, values


def _among_all(block: RowBlock, labels: Array, scores: Scores, listed: Array, values: Array) -> None:
    """The table has a row for each label, since NumPy is slow across short rows."""
    k, ways = scores.k, scores.ways
    rows = block if ways == 1 else block.by_direction()
    counts = adjacency(rows, k, labels).toarray().reshape(-1, ways * k)
    strengths, ranks = row_strength(rows).reshape(-1, ways).T, np.arange(k, 0, -1, dtype=np.int32)[:, None]
    for part in chunks(block.n_rows, _CHUNK_CELLS // k):
        table = scores.of(np.s_[:, None], scores.cells @ counts[part].T, list(strengths[:, part]))
        nodes = np.arange(table.shape[1])
        for place in range(min(listed.shape[1], k)):
            if place:  # the lowest of the best labels
                listed[part, place] = k - ((table == table.max(axis=0)) * ranks).max(axis=0)
            cells = len(nodes) * listed[part, place] + nodes
            values[part, place] = table.take(cells)
            table.put(cells, -np.inf)


def _among_neighbours(block: RowBlock, labels: Array, scores: Scores, listed: Array, values: Array) -> None:
    k = scores.k
    counts = terms = sum_by_label(block, labels, k)
    rows = term_rows = row_of_entry(counts)
    left, strengths = counts.values.copy(), [row_strength(counts)]
    if scores.ways == 2:
        terms = sum_by_direction(block, labels, k)
        term_rows, strengths = row_of_entry(terms), list(strength_by_direction(block).T)
    present = np.ones(block.n_rows, bool)
    for place in range(listed.shape[1]):
        if place:
            top, best = best_of_rows(counts, left)
            present = top > -np.inf
            listed[present, place] = best[present]
        candidates = listed[:, place].copy()
        left[counts.indices == candidates.take(rows)] = -np.inf
        used = np.flatnonzero(present.take(term_rows))
        cells = cells_at(scores.cells, candidates.take(term_rows[used]), terms.indices[used])
        sums = np.bincount(term_rows[used], terms.values[used] * cells, block.n_rows)
        values[present, place] = scores.of(candidates, sums, strengths)[present]


def cells_at(matrix: Any, rows: Array, columns: Array) -> Array:
    """`matrix[rows, columns]` of a CSR matrix with sorted rows."""
    if len(rows) == 0 or matrix.nnz == 0:
        return np.zeros(len(rows))
    if len(rows) > matrix.nnz // 10:  # for fewer, SciPy scans each row in place of a binary search
        return np.asarray(matrix[rows, columns]).ravel()
    low, high = matrix.indptr[rows].astype(np.int64), matrix.indptr[rows + 1]
    left = high - low
    for _ in range(int(left.max()).bit_length()):
        half = left // 2
        low += half * (matrix.indices.take(low + half, mode="clip") <= columns)
        left -= half
    found = (low < high) & (matrix.indices.take(low, mode="clip") == columns)
    return np.where(found, matrix.data.take(low, mode="clip"), 0.0)
