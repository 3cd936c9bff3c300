"""Sorting integers by their digits. NumPy's own sort is quick only in new versions, on some processors."""

from __future__ import annotations

import time
from functools import cache

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.library import call, is_compiled, plain

_NARROWEST_DIGIT, _WIDEST_DIGIT = 8, 20  # bits: about one count for each key, while they fit a cache
_TRIAL_KEYS = 1 << 15  # fewer are not worth counting digits for


def sorted_keys(keys: Array, ordered_bits: int = 0) -> Array:
    """Of int64 keys from 0 up, which it may overwrite. They are already in order by so many lowest bits."""
    if is_compiled():
        buffers = plain(keys, np.int64), np.empty(len(keys), np.int64)
        return buffers[call("sort_keys", *buffers, len(keys), ordered_bits) % 2]
    if len(keys) < _TRIAL_KEYS or (not ordered_bits and _numpy_sorts_faster()):
        keys.sort()
        return keys
    return _by_digits(keys, ordered_bits)


@cache
def _numpy_sorts_faster() -> bool:
    """Its vectorised sort is three times as fast on one processor, and slower on its successor."""
    rows, columns = np.random.RandomState(0).randint(1 << 16, size=(2, _TRIAL_KEYS), dtype=np.int64)
    keys, seconds = rows << 32 | columns, []
    for sort in (np.sort, _by_digits):
        started = time.thread_time()
        sort(keys)
        seconds.append(time.thread_time() - started)
    return seconds[0] <= seconds[1]


def _by_digits(keys: Array, ordered_bits: int = 0) -> Array:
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


def occurrences(values: Array, n_values: int) -> Array:
    """How often each number from 0 to `n_values` - 1 occurs. `values` must hold no other."""
    if not is_compiled() or len(values) >= 1 << 32:
        return np.bincount(values, minlength=n_values)
    counts = np.zeros(n_values, np.uint32)  # NumPy would first widen the values, and search them with the GIL
    call("occurrences", plain(values, np.int32), len(values), counts)
    return counts


def group_by(groups: Array, values: Array, n_groups: int) -> tuple[Array, Array]:
    """The values in stable order of group, and where each group starts.

    Transposing a sparse row is a counting sort, in one C loop that releases the GIL.
    """
    row = sparse.csr_matrix((values, groups, [0, len(values)]), shape=(1, n_groups)).tocsc()
    return row.data, row.indptr
