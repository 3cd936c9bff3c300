"""The paper's block-wise splitting: which nodes a block gets, and the rows it keeps for them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dpl_spark.core.arrays import Array

_SMALLEST_DEFAULT_BLOCK = 8192
_LARGEST_DEFAULT_BLOCK = 65536
_WANTED_BLOCKS = 32


@dataclass(frozen=True)
class RowBlock:
    """The whole adjacency rows of nodes `first` to `first + n_rows - 1`, in CSR form.

    Each row's columns are sorted and distinct, no row is empty, and there are no loops. In a directed graph a
    row has its out-edges in that form, and then its in-edges, so that code which ignores `splits` sees the
    graph without directions. The arrays may be read-only.
    """

    index: int
    first: int
    indptr: Array  # (n_rows + 1,) int32 from 0; int64 only past 2^31 entries
    indices: Array  # (entries,) int32 node numbers
    weights: Array | None  # (entries,) positive float64; None for an unweighted graph
    splits: Array | None = None  # (n_rows,) where each row's in-edges begin; None for an undirected graph

    @property
    def n_rows(self) -> int:
        return len(self.indptr) - 1

    @property
    def values(self) -> Array:
        """The weights, or ones."""
        return np.ones(len(self.indices)) if self.weights is None else self.weights

    @property
    def nodes(self) -> slice:
        """This block's part of any array with one entry per node."""
        return slice(self.first, self.first + self.n_rows)

    def part(self, start: int, stop: int) -> RowBlock:
        """These of its rows, without a copy of their entries."""
        entries = slice(self.indptr[start], self.indptr[stop])
        return RowBlock(
            self.index,
            self.first + start,
            self.indptr[start : stop + 1] - entries.start,
            self.indices[entries],
            None if self.weights is None else self.weights[entries],
            None if self.splits is None else self.splits[start:stop] - entries.start,
        )

    def cut(self, count: int) -> list[RowBlock]:
        """Parts with equal numbers of rows."""
        return [self.part(i * self.n_rows // count, (i + 1) * self.n_rows // count) for i in range(count)]

    def by_direction(self) -> RowBlock:
        """The same entries in twice the rows: row 2i has row i's out-edges, and row 2i + 1 its in-edges."""
        assert self.splits is not None
        indptr = np.empty(2 * self.n_rows + 1, self.indptr.dtype)
        indptr[::2], indptr[1::2] = self.indptr, self.splits
        return RowBlock(self.index, 2 * self.first, indptr, self.indices, self.weights)

    def outgoing(self) -> RowBlock:
        """A directed block's out-edges alone."""
        lengths = np.diff(self.by_direction().indptr)
        kept = np.repeat(np.tile([True, False], self.n_rows), lengths)
        indptr = np.append(0, np.cumsum(lengths[::2])).astype(self.indptr.dtype)
        weights = None if self.weights is None else self.weights[kept]
        return RowBlock(self.index, self.first, indptr, self.indices[kept], weights)


def deal(n_nodes: int, seed: int) -> Array:
    """Shuffle the nodes: node number i is the one whose id has rank `deal(...)[i]` among the sorted ids.

    A run of consecutive numbers is then a random block, and results in block order are in node order.
    """
    order = np.arange(n_nodes, dtype=np.int32)
    np.random.RandomState(seed).shuffle(order)  # this generator's stream is frozen across NumPy versions
    return order


def block_bounds(n_nodes: int, block_size: int | None) -> Array:
    """The first node number of each block, then `n_nodes`. Sizes differ by at most one."""
    if block_size is None:
        wanted = -(-n_nodes // _WANTED_BLOCKS)
        block_size = min(max(wanted, _SMALLEST_DEFAULT_BLOCK), _LARGEST_DEFAULT_BLOCK)
    n_blocks = max(1, round(n_nodes / block_size))
    return np.arange(n_blocks + 1, dtype=np.int64) * n_nodes // n_blocks
