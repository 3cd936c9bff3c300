"""Array types, and labels: in the narrowest integers, as a matrix, and added up."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

Array = NDArray[Any]

_CHUNK = 1 << 16
_CACHE_LINE = 64


def on_cache_line(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An empty array that begins on a cache line, so that a row that fits in one is in one."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def chunks(n: int, size: int = _CHUNK) -> list[slice]:
    """NumPy widens narrow integers to 8 bytes each. In chunks, that costs no memory and stays in a cache."""
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def gather(values: Array, places: Array, dtype: DTypeLike | None = None) -> Array:
    """`values[places]` for places that are known to exist, without a wide copy of them."""
    found = np.empty(len(places), dtype or values.dtype)
    for part in chunks(len(places)):
        found[part] = values.take(places[part], mode="clip")
    return found


def label_sums(labels: Array, k: int = 0, weights: Array | None = None) -> Array:
    """`np.bincount(labels, weights, k)`, without wide copies of its arguments."""
    k = max(k, int(labels.max(initial=0)) + 1)
    sums = np.zeros(k, np.int64 if weights is None else np.float64)
    for part in chunks(len(labels), max(_CHUNK, k // 4)):
        sums += np.bincount(labels[part], None if weights is None else weights[part], k)
    return sums


def overlaps(firsts: Array, seconds: Array, width: int) -> tuple[Array, Array, Array]:
    """The pairs that occur, as sorted `first * width + second`; each item's pair; and their sizes."""
    n_cells = (int(firsts.max()) + 1) * width
    if n_cells > len(firsts):
        return np.unique(firsts.astype(np.int64) * width + seconds, return_inverse=True, return_counts=True)
    cells = firsts.astype(np.int32)
    cells *= width
    cells += seconds.astype(np.int32, copy=False)
    sizes = label_sums(cells)
    pairs = np.flatnonzero(sizes)
    return pairs, narrow(np.cumsum(sizes > 0) - 1, len(pairs))[cells], sizes[pairs]


def membership(labels: Array, k: int) -> Any:
    """A sparse (k, items) matrix that adds rows up by their label."""
    n = len(labels)
    return sparse.csc_array(
        (np.ones(n), labels.astype(np.int32), np.arange(n + 1, dtype=np.int32)), shape=(k, n)
    )


def narrow(labels: Array, k: int) -> Array:
    """Labels in 0..k-1 in the smallest integer type that holds them, since they travel on every pass."""
    return labels.astype(np.uint8 if k <= 1 << 8 else np.uint16 if k <= 1 << 16 else np.int32, copy=False)
