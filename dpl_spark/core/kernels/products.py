"""Products of a row block with packed vectors.

Vectors and weights have at most 8 significant bits, so each term is exact, and a row adds its terms in order.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import MOST_COLUMNS, call, is_compiled, labels_of, plain, rows_of
from dpl_spark.core.kernels.packing import (
    coarse_parts,
    coarse_values,
    columns_of,
    fine_values,
    is_coarse,
    pack,
)

_CHUNK_CELLS = 1 << 19  # in smaller chunks, threads wait for the GIL
# NumPy fetches coarse rows faster by their parts. Taking them apart pays up to so many rows for each fetch.
_ROWS_FOR_A_FETCH = 4


def product(packed: Array, unit: float, block: RowBlock) -> Array:
    """The block's rows of A @ X as float32, with weights in multiples of `unit`."""
    columns = columns_of(packed)
    sums = np.empty((block.n_rows, columns), np.float32)
    if is_compiled(block) and columns <= MOST_COLUMNS:
        kernel = "coarse_product" if is_coarse(packed) else "product"
        call(kernel, rows_of(block), plain(packed, packed.dtype), columns, unit, sums)
        return sums
    # The cost is that of fetching X's rows. A plain gather keeps many fetches under way at once, which
    # SciPy's product does not, so the rows are gathered first, a cache's worth at a time.
    fetch, weights = _fetcher(packed, len(block.indices)), _short_weights(block, unit)
    marks = np.arange(0, len(block.indices), _CHUNK_CELLS // columns, dtype=block.indptr.dtype)
    for first, last in pairwise(np.unique([0, *np.searchsorted(block.indptr, marks), block.n_rows])):
        entries = slice(block.indptr[first], block.indptr[last])
        terms, factors = fetch(block.indices[entries].astype(np.intp), weights[entries])
        sums[first:last] = _add_up(terms, factors, block.indptr[first : last + 1] - entries.start)
    return sums


def inner_product(packed: Array, labels: Array, unit: float, block: RowBlock) -> Array:
    """`product` for a single fine vector, over the edges that lie within a community. The result is fine."""
    if is_compiled(block):
        sums = np.empty(block.n_rows, np.uint16)
        call("inner_product", rows_of(block), labels_of(labels, 0), plain(packed, np.uint16), unit, sums)
        return sums
    inside = labels.take(block.indices) == np.repeat(labels[block.nodes], np.diff(block.indptr))
    terms = fine_values(packed.take(block.indices) * inside)
    return pack(_add_up(terms, _short_weights(block, unit), block.indptr))


def _fetcher(packed: Array, n_fetches: int) -> Callable[[Array, Array], tuple[Array, Array]]:
    """From nodes and their weights to float32 rows and their factors. Mode "clip" spares a check."""
    if not is_coarse(packed):
        return lambda nodes, weights: (fine_values(packed.take(nodes, 0, mode="clip")), weights)
    whole = coarse_parts(packed) if len(packed) <= _ROWS_FOR_A_FETCH * n_fetches else None

    def fetch(nodes: Array, weights: Array) -> tuple[Array, Array]:
        if whole:
            multiples, units = coarse_values(*(part.take(nodes, mode="clip") for part in whole))
        else:
            multiples, units = coarse_values(*coarse_parts(packed.take(nodes, 0, mode="clip")))
        return multiples.astype(np.float32), weights * units

    return fetch


def _short_weights(block: RowBlock, unit: float) -> Array:
    if block.weights is None:
        return np.ones(len(block.indices), np.float32)
    return fine_values(pack(block.weights / unit))


def _add_up(terms: Array, weights: Array, bounds: Array) -> Array:
    places = np.arange(len(terms), dtype=bounds.dtype)
    return np.asarray(sparse.csr_matrix((weights, places, bounds), (len(bounds) - 1, len(terms))) @ terms)
