"""Sorting integers. NumPy is quick at that only in its newer versions, and not on every processor."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.library import call, is_compiled, plain


def sorted_keys(keys: Array, ordered_bits: int = 0) -> Array:
    """Of int64 keys from 0 up, which it may overwrite. They are already in order by so many lowest bits."""
    if not is_compiled():
        keys.sort()
        return keys
    buffers = plain(keys, np.int64), np.empty(len(keys), np.int64)
    return buffers[call("sort_keys", *buffers, len(keys), ordered_bits) % 2]


def sorted_and_order(values: Array) -> tuple[Array, Array]:
    """Of values from 0 to 2^31, as int32. Equal values keep their order."""
    if values.itemsize <= 2:  # for these, NumPy has a radix sort
        order = np.argsort(values, kind="stable")
        return values.take(order).astype(np.int32), order.astype(np.int32)
    keys = sorted_keys(values.astype(np.int64) << 32 | np.arange(len(values)), ordered_bits=32)
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)
