"""Counts of each node's neighbours by label: the paper's b, and its sum O."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock

Counts = Any  # (rows, K): a dense array, or a SciPy CSR matrix when most of it would be zero

# Rows x K at a time, so that scores stay in the processor's cache. Cutting a sparse matrix costs more.
_DENSE_CHUNK_CELLS = 1 << 17
_SPARSE_CHUNK_CELLS = 1 << 20
_DENSE_CELLS_PER_ENTRY = 3


def adjacency(
    block: RowBlock, n_columns: int, columns: Array | None = None, dtype: Any = np.float64, unit: float = 1.0
) -> Any:
    """The block as a SciPy matrix, with weights in multiples of `unit`.

    With `columns`, entry j moves to `columns[j]`, where entries add up.
    """
    if columns is None:
        indices = block.indices
    else:
        indices = columns.take(block.indices).astype(block.indptr.dtype, copy=False)
    data = np.ones(len(indices), dtype) if block.weights is None else (block.weights / unit).astype(dtype)
    return sparse.csr_matrix((data, indices, block.indptr.copy()), shape=(block.n_rows, n_columns))


def row_chunks(counts: Any) -> list[Counts]:
    """Cut CSR counts into runs of rows. Together they take memory in proportion to the entries."""
    n_rows, k = counts.shape
    if n_rows * k <= _DENSE_CELLS_PER_ENTRY * counts.nnz:
        counts, step = counts.toarray(), max(1, _DENSE_CHUNK_CELLS // k)
    else:
        counts.sum_duplicates()
        step = max(1, _SPARSE_CHUNK_CELLS // k)
    return [counts[start : start + step] for start in range(0, n_rows, step)]


def neighbour_counts(block: RowBlock, labels: Array, k: int) -> list[Counts]:
    """b[i, l], the summed weight of row i's neighbours that have label l, in chunks of rows."""
    return row_chunks(adjacency(block, k, labels))


def sum_by_label(chunks: list[Counts], row_labels: Array, k: int) -> Any:
    """This block's part of O, as a sparse (K, K) matrix."""
    n_rows = len(row_labels)
    members = sparse.csc_matrix((np.ones(n_rows), row_labels, np.arange(n_rows + 1)), shape=(k, n_rows))
    if sparse.issparse(chunks[0]):
        return members.tocsr() @ sparse.vstack(chunks, format="csr")
    return sparse.csr_matrix(members @ np.concatenate(chunks))


def row_totals(counts: Counts) -> Array:
    return np.asarray(counts @ np.ones(counts.shape[1]))


def heaviest_columns(counts: Any, default: int) -> Array:
    """Each CSR row's first largest column, or `default` for an empty row.

    SciPy's own `argmax` loops over the rows in Python.
    """
    counts.sum_duplicates()
    filled = np.flatnonzero(np.diff(counts.indptr))
    columns = np.full(counts.shape[0], default)
    if len(filled):
        columns[filled] = counts.indices[first_maxima(counts.data, counts.indptr[filled])]
    return columns


def first_maxima(values: Array, starts: Array) -> Array:
    """The position of the first largest value in each run. Runs begin at `starts`, and none is empty."""
    best = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    winners = np.flatnonzero(values == best)
    positions: Array = winners[np.searchsorted(winners, starts)]
    return positions
