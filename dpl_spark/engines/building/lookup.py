"""Giving each node its number, and finding the number of an id."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import deal
from dpl_spark.engines.building.working_ids import id_keys, is_text
from dpl_spark.errors import DplSparkError
from dpl_spark.limits import MAX_NODES

AT_ONCE = 1 << 18  # NumPy widens an index to 64 bits, so a long one is used in slices


def is_dense(span: int, n_values: int) -> bool:
    """Whether a table with a slot for every integer in a range is cheaper than hashing the values."""
    return span <= min(3 * n_values + (1 << 16), MAX_NODES)


@dataclass(frozen=True)
class KeyNumbering:
    """Finds the node number of an id by its key. The salt is one under which no two nodes share a key."""

    keys: Array  # sorted
    numbers: Array  # int32
    salt: int

    def of_ids(self, ids: pa.Array) -> Array:
        """The number of each id, or -1."""
        keys = id_keys(ids, self.salt)
        order = np.argsort(keys)  # a binary search for sorted keys stays in the cache
        keys = keys[order]
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        numbers = np.empty(len(keys), np.int32)
        numbers[order] = np.where(self.keys[at] == keys, self.numbers[at], -1)
        return numbers

    def of_range(self, ids: range) -> Array:
        """The number of each integer in a range, or -1."""
        inside = slice(np.searchsorted(self.keys, ids[0]), np.searchsorted(self.keys, ids[-1], side="right"))
        numbers = np.full(len(ids), -1, np.int32)
        numbers[np.subtract(self.keys[inside], ids[0], dtype=np.int64)] = self.numbers[inside]
        return numbers


@dataclass(frozen=True)
class TableNumbering:
    """The same for dense integers: a slot for each from `low` on, with its number or -1."""

    low: int
    numbers: Array  # int32

    def of_ids(self, ids: pa.Array) -> Array:
        values = ids.to_numpy().astype(np.int64, copy=False)
        inside = (values >= self.low) & (values <= self.low + len(self.numbers) - 1)
        return np.where(inside, self.numbers.take(values - self.low, mode="clip"), np.int32(-1))

    def of_range(self, ids: range) -> Array:
        if self.covers(ids):
            return self.numbers[ids.start - self.low : ids.stop - self.low]
        return self.of_ids(pa.array(np.arange(len(ids)) + ids.start))

    def covers(self, ids: range) -> bool:
        return self.low <= ids.start and ids.stop <= self.low + len(self.numbers)


Numbering = KeyNumbering | TableNumbering


def deal_numbers(n_nodes: int, seed: int) -> tuple[Array, Array]:
    """The rank of each node number among the sorted ids, and the number of each rank."""
    if n_nodes > MAX_NODES:
        raise DplSparkError(f"the graph has {n_nodes:,} nodes and the limit is {MAX_NODES:,}; use a subgraph")
    ranks = deal(n_nodes, seed)
    return ranks, inverse(ranks)


def inverse(permutation: Array) -> Array:
    inverted = np.empty(len(permutation), np.int32)
    for start in range(0, len(permutation), AT_ONCE):
        some = permutation[start : start + AT_ONCE]
        inverted[some] = np.arange(start, start + len(some), dtype=np.int32)
    return inverted


def numbering_of(sorted_ids: pa.Array, numbers: Array) -> Numbering:
    if not is_text(sorted_ids):
        values = sorted_ids.to_numpy()
        low, span = int(values[0]), int(values[-1]) - int(values[0]) + 1
        if not is_dense(span, len(values)):
            return KeyNumbering(values, numbers, 0)
        table = np.full(span, -1, np.int32)
        table[np.subtract(values, low, dtype=np.int64)] = numbers
        return TableNumbering(low, table)
    salts = itertools.count()
    while True:
        salt = next(salts)
        keys = id_keys(sorted_ids, salt)
        order = np.argsort(keys)
        keys = keys[order]
        if not (keys[1:] == keys[:-1]).any():
            return KeyNumbering(keys, numbers[order], salt)
