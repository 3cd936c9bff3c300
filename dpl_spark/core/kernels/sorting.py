"""Sorting integers by their digits. NumPy's own sort is quick only in new versions, on some processors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.library import call, is_compiled, plain

_NARROWEST_DIGIT, _WIDEST_DIGIT = 8, 20  # bits: about one count for each key, while they fit a cache


def sorted_keys(keys: Array, ordered_bits: int = 0) -> Array:
    """Of int64 keys from 0 up, which it may overwrite. They are already in order by so many lowest bits."""
    if is_compiled():
        buffers = plain(keys, np.int64), np.empty(len(keys), np.int64)
        return buffers[call("sort_keys", *buffers, len(keys), ordered_bits) % 2]
    if len(keys) < 2:
        return keys
    widest = min(max(len(keys).bit_length(), _NARROWEST_DIGIT), _WIDEST_DIGIT)
    differing = int(np.bitwise_or.reduce(keys) ^ np.bitwise_and.reduce(keys))
    done = ordered_bits
    while left := differing >> done << done:
        shift = (left & -left).bit_length() - 1
        width = ((left >> shift) % (1 << widest)).bit_length()
        digits = np.right_shift(keys, shift, out=np.empty(len(keys), np.int32), casting="unsafe")
        digits &= (1 << width) - 1
        keys, done = group_by(digits, keys, 1 << width)[0], shift + width
    return keys


def sorted_and_order(values: Array) -> tuple[Array, Array]:
    """Of values from 0 to 2^31, as int32. Equal values keep their order."""
    keys = sorted_keys(values.astype(np.int64) << 32 | np.arange(len(values)), ordered_bits=32)
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def group_by(groups: Array, values: Array, n_groups: int) -> tuple[Array, Array]:
    """The values in stable order of group, and where each group starts.

    Transposing a sparse row is a counting sort, in one C loop that releases the GIL.
    """
    row = sparse.csr_matrix((values, groups, [0, len(values)]), shape=(1, n_groups)).tocsc()
    return row.data, row.indptr
