"""Products of a row block with vectors that have one row for each node."""

from __future__ import annotations

import threading

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import adjacency


def pack(values: Array) -> Array:
    """The upper half of each float32 (bfloat16): half the traffic, and more precision than a start needs."""
    halves: Array = np.ascontiguousarray(values, "<f4").view("<u2")[..., 1::2].copy()
    return halves


def unpack(halves: Array) -> Array:
    values: Array = np.left_shift(halves, 16, dtype=np.uint32).view(np.float32)
    return values


class Product:
    """The task A @ X, packed in both directions. With `labels`, only edges within a community count."""

    _unpacking = threading.Lock()

    def __init__(self, packed: Array, unit: float, labels: Array | None = None) -> None:
        self._packed, self._unit, self._labels = packed, unit, labels
        self._vectors: Array | None = None

    def __call__(self, block: RowBlock) -> Array:
        with self._unpacking:  # once for all the blocks that a process holds
            if self._vectors is None:
                self._vectors = unpack(self._packed)
        rows = adjacency(block, len(self._vectors), dtype=np.float32, unit=self._unit)
        if self._labels is not None:
            rows.data *= self._labels.take(block.indices) == np.repeat(
                self._labels[block.nodes], np.diff(block.indptr)
            )
        return pack(rows @ self._vectors)
