"""Adding up a block's weights by the label of their column."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, gather, label_sums, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import call, is_compiled, labels_of, plain, rows_of
from dpl_spark.core.kernels.sorting import sorted_and_order


def adjacency(block: RowBlock, n_columns: int, columns: Array | None = None) -> Any:
    """The block as a SciPy matrix. With `columns`, entry j moves to `columns[j]`, where entries add up."""
    indices = block.indices if columns is None else gather(columns, block.indices, block.indptr.dtype)
    data = np.ones(len(indices)) if block.weights is None else block.weights.copy()
    return sparse.csr_matrix((data, indices, block.indptr.copy()), shape=(block.n_rows, n_columns))


def take_rows(block: RowBlock, rows: Array) -> RowBlock:
    """These rows alone. They no longer belong to a run of nodes."""
    lengths = block.indptr[rows + 1] - block.indptr[rows]
    indptr = np.append(0, np.cumsum(lengths)).astype(block.indptr.dtype)
    entries = np.repeat(block.indptr[rows] - indptr[:-1], lengths) + np.arange(indptr[-1], dtype=indptr.dtype)
    weights = None if block.weights is None else block.weights.take(entries)
    return RowBlock(block.index, 0, indptr, block.indices.take(entries), weights)


def sum_by_label(block: RowBlock, labels: Array, k: int) -> RowBlock:
    """The paper's b: for each row, the weight of its neighbours by label. Columns come in any order."""
    if not is_compiled(block):
        places = np.arange(block.n_rows + 1)
        return _add_rows(block, labels, k, places[:-1], places)
    sums = _room(block, block.n_rows, k)
    call("sum_by_label", rows_of(block), labels_of(labels, k), sums.indptr, sums.indices, sums.weights)
    return _trimmed(sums)


def sum_by_direction(block: RowBlock, labels: Array, k: int) -> RowBlock:
    """`sum_by_label` with 2k columns: those of the out-edges, then those of the in-edges."""
    sums = sum_by_label(block.by_direction(), labels, k)
    columns = sums.indices + k * (row_of_entry(sums) & 1)
    return RowBlock(block.index, block.first, sums.indptr[::2], columns, sums.weights)


def collapse(block: RowBlock, labels: Array, k: int, way: int | None = None) -> tuple[Array, Array, RowBlock]:
    """The block's part of O, with a row for each label that its rows have.

    Returns those labels in order; their diagonal and their row sums; and their cells above the diagonal.
    With `way` 0 only out-edges count, and with 1 only in-edges.
    """
    ranked, order = sorted_and_order(labels[block.nodes])
    runs = np.flatnonzero(np.concatenate([[True], ranked[1:] != ranked[:-1], [True]])).astype(np.int32)
    own, totals = ranked[runs[:-1]], np.zeros((2, len(runs) - 1))
    if is_compiled(block):
        upper = _room(block, len(own), k)
        edges = block.indptr[:-1], block.splits, block.indptr[1:]
        bounds = (plain(np.asarray(edges[i]), np.int32) for i in ((0, 2) if way is None else (way, way + 1)))
        arguments = rows_of(block), *bounds, labels_of(labels, k), order, runs, len(own), totals
        call("collapse", *arguments, upper.indptr, upper.indices, upper.weights)
        return own, totals, _trimmed(upper)
    if way is None:
        sums = _add_rows(block, labels, k, order, runs)
    else:
        sums = _add_rows(block.by_direction(), labels, k, 2 * order + way, runs)
    assert sums.weights is not None
    places = row_of_entry(sums)
    rows = own.take(places)
    diagonal, above = np.flatnonzero(rows == sums.indices), np.flatnonzero(rows < sums.indices)
    totals[0, places[diagonal]], totals[1] = (
        sums.weights[diagonal],
        np.bincount(places, sums.weights, len(own)),
    )
    indptr = np.searchsorted(above, sums.indptr).astype(np.int32)
    return own, totals, RowBlock(0, 0, indptr, sums.indices.take(above), sums.weights.take(above))


def _add_rows(block: RowBlock, labels: Array, k: int, order: Array, runs: Array) -> RowBlock:
    n_runs = len(runs) - 1
    if n_runs < len(order) == block.n_rows and n_runs * k <= len(block.indices):
        # A few groups of all the rows: one dense count is several times faster than SciPy's product.
        offsets = np.empty(block.n_rows, np.intp)
        offsets[order] = np.repeat(np.arange(n_runs) * k, np.diff(runs))
        cells = np.repeat(narrow(offsets, n_runs * k), np.diff(block.indptr))
        cells += gather(labels, block.indices, cells.dtype)
        if block.weights is None:
            counts = label_sums(cells, n_runs * k)
        else:  # in one run, as the compiled kernel adds them
            counts = np.bincount(cells, block.weights, n_runs * k)
        dense = sparse.csr_matrix(counts.reshape(-1, k), dtype=np.float64)
        return RowBlock(block.index, block.first, dense.indptr, dense.indices, dense.data)
    adder = sparse.csr_matrix((np.ones(len(order)), order, runs), shape=(n_runs, block.n_rows))
    sums = adder @ adjacency(block, k, labels)
    return RowBlock(block.index, block.first, sums.indptr, sums.indices, sums.data)


def _room(block: RowBlock, n_rows: int, k: int) -> RowBlock:
    most = min(len(block.indices), n_rows * k)
    return RowBlock(
        block.index, block.first, np.empty(n_rows + 1, np.int32), np.empty(most, np.int32), np.empty(most)
    )


def _trimmed(sums: RowBlock) -> RowBlock:
    assert sums.weights is not None
    return replace(sums, indices=sums.indices[: sums.indptr[-1]], weights=sums.weights[: sums.indptr[-1]])


def row_of_entry(block: RowBlock) -> Array:
    return np.repeat(np.arange(block.n_rows, dtype=np.int32), np.diff(block.indptr))


def row_strength(block: RowBlock) -> Array:
    if block.weights is None:
        return np.diff(block.indptr).astype(np.float64)
    return np.bincount(row_of_entry(block), block.weights, block.n_rows).astype(np.float64, copy=False)


def strength_by_direction(block: RowBlock) -> Array:
    """(rows, 2) out and in."""
    return row_strength(block.by_direction()).reshape(-1, 2)


def best_of_rows(block: RowBlock, values: Array) -> tuple[Array, Array]:
    """Each row's largest value, and the lowest column that has it. An empty row has -inf."""
    lengths = np.diff(block.indptr)
    filled = np.flatnonzero(lengths)
    top, columns = np.full(block.n_rows, -np.inf), np.zeros(block.n_rows, np.int32)
    if len(filled):
        starts = block.indptr[filled]
        top[filled] = np.maximum.reduceat(values, starts)
        winners = np.where(values == np.repeat(top, lengths), block.indices, np.int32(2**31 - 1))
        columns[filled] = np.minimum.reduceat(winners, starts)
    return top, columns
