"""Products of a row block with vectors that have one row for each node."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import adjacency

_CHUNK_CELLS = 1 << 19


def pack(values: Array) -> Array:
    """The upper half of each float32 (bfloat16): half the traffic, and more precision than a start needs."""
    rounded = values.astype(np.float32, copy=False).view(np.uint32) + np.uint32(1 << 15)
    rounded >>= 16
    halves: Array = rounded.astype(np.uint16)
    return halves


def unpack(halves: Array) -> Array:
    values: Array = np.left_shift(halves, 16, dtype=np.uint32).view(np.float32)
    return values


def product(packed: Array, unit: float, block: RowBlock) -> Array:
    """The block's rows of A @ X, with weights in multiples of `unit`. X and the result are packed.

    The cost is that of fetching X's rows from memory. A plain gather keeps many fetches under way at once,
    which SciPy's product does not, so the rows are gathered first, a cache's worth at a time.
    """
    entries, step = len(block.indices), _CHUNK_CELLS // packed.shape[1]
    weights = adjacency(block, len(packed), dtype=np.float32, unit=unit).data
    places = np.arange(min(step, entries), dtype=np.int32)
    sums = np.zeros((block.n_rows, packed.shape[1]), np.float32)
    for start in range(0, entries, step):
        stop = min(start + step, entries)
        first, last = np.searchsorted(block.indptr, np.array([start + 1, stop], block.indptr.dtype))
        bounds = (
            np.clip(block.indptr[first - 1 : last + 1], start, stop) - start
        )  # a hub spans several chunks
        adder = sparse.csr_matrix(
            (weights[start:stop], places[: stop - start], bounds), (last - first + 1, stop - start)
        )
        sums[first - 1 : last] += adder @ unpack(packed.take(block.indices[start:stop], axis=0))
    return pack(sums)


def inner_product(packed: Array, labels: Array, unit: float, block: RowBlock) -> Array:
    """`product` for a single vector, over the edges that lie within a community."""
    inside = labels.take(block.indices) == np.repeat(labels[block.nodes], np.diff(block.indptr))
    values = unpack(packed.take(block.indices) * inside)
    if block.weights is not None:
        values *= block.weights / unit
    return pack(np.add.reduceat(values, block.indptr[:-1]))
