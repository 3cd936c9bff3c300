"""Repeated products of the scaled adjacency with a few vectors. The blocks do all that grows with the nodes.

A *term* is those vectors as they travel: packed, and with each node's scale applied once. A block makes its
own rows of the next term, and the driver only joins the rows and adds up two small matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from dpl_spark.core.arrays import Array, chunks
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.packing import columns_of, empty_vectors, is_coarse, pack, unpack
from dpl_spark.core.kernels.products import product
from dpl_spark.core.kernels.sums import row_strength
from dpl_spark.engines.seam import Shared
from dpl_spark.fit import budget
from dpl_spark.fit.search.state import Search

CHUNK_ROWS = 8192  # few enough to stay in a cache, and enough that threads seldom wait for the GIL

_DRAWN_ROWS = 1 << 18
_MOST_DAMPING = 1e3  # of one direction against another, since one that has vanished would ask for ever more


@dataclass(frozen=True)
class Scaling:
    """Each row and column of A is divided by the root of its degree plus the mean (Qin and Rohe 2013)."""

    unit: float  # of weight
    mean: float  # degree
    way: int | None = None  # 0 for out-edges alone, and 1 for in-edges

    def inverse_squares(self, strength: Array) -> Array:
        squares: Array = np.divide(strength, self.unit, dtype=np.float64) + self.mean
        return squares

    def multiply(self, term: Array, block: RowBlock) -> tuple[Array, Array]:
        """The block's rows of A @ term, and their `inverse_squares`."""
        rows, own = (
            (block, slice(None)) if self.way is None else (block.by_direction(), slice(self.way, None, 2))
        )
        return product(term, self.unit, rows)[own], self.inverse_squares(row_strength(rows)[own])


class Iteration:
    """Close it, to free the previous term."""

    def __init__(self, search: Search, first: Array, gram: Array) -> None:
        self._view, self.gram = search.view, gram  # of the current term, without its scale
        self.current = first
        self._previous: Shared | None = None
        self.basis = np.zeros_like(gram)  # the change that the previous term is still owed
        self.damping = np.eye(len(gram))  # what that change holds beyond making the columns orthonormal
        self._next_damping = self.damping

    def advance(self, name: str, scaling: Scaling, gain: float, recurring: bool = False) -> Array:
        """Make the next term: `gain` times the current one's product, less the previous term if `recurring`.

        Returns the current term's Rayleigh quotients, which are zero unless `recurring`.
        """
        # The recurrence acts on rows, so it survives one change of basis applied to both of its terms.
        orthonormal, self.damping = whitening(self.gram), self._next_damping
        basis = _rounded(orthonormal @ self.damping)
        earlier = (self._previous, _rounded(self.basis @ basis)) if recurring and self._previous else None
        n_nodes, bytes_per_node = len(self.current), self.current[:1].nbytes
        term = self._view.share(self.current)
        del self.current  # the executors have it now
        task = partial(_next_rows, scaling, term, gain * basis, earlier, recurring)
        parts, sums = zip(*self._view.run(name, task, bytes_per_node), strict=True)
        del task, earlier
        self.close()
        self._previous, self.basis = term, basis
        self.current = np.concatenate(parts, out=_room_like(parts[0], n_nodes))
        rayleigh, self.gram = reduce(np.add, sums)
        if is_coarse(self.current):
            self._next_damping = _undoing(self.damping @ whitening(self.gram))
        quotients: Array = orthonormal.T @ rayleigh @ orthonormal
        return quotients

    def close(self) -> None:
        if self._previous:
            self._previous.destroy()
        self._previous = None


def random_term(
    search: Search, scaling: Scaling, strength: Array, columns: int, leading: bool = False
) -> tuple[Array, Array]:
    """Random vectors, and about their Gram matrix. With `leading`, the first is near the leading eigenvector.

    Nodes are in random order, so a large graph can use the same draws over and over.
    """
    n, gram = len(strength), np.zeros((columns, columns))
    term = empty_vectors(n, columns, budget.is_coarse(n))
    draws = search.random.randint(-127, 128, (min(n, _DRAWN_ROWS), columns), np.int8)
    for rows in chunks(len(draws), CHUNK_ROWS):
        roots = scaling.inverse_squares(strength[rows]) ** 0.5
        vectors = draws[rows] * (1 / 128 / roots)[:, None]
        if leading:
            vectors[:, 0] = strength[rows] / scaling.unit / roots**2
        gram += _gram(pack(vectors, term[rows]), roots)
    for rows in chunks(n, len(draws))[1:]:
        term[rows] = term[: rows.stop - rows.start]
    return term, gram * (n / len(draws))


def whitening(gram: Array) -> Array:
    """W such that W' G W is the identity; directions that have vanished get columns of zeros."""
    lengths = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    present = values > 1e-6 * values[-1]
    inverse_roots = np.where(present, np.maximum(values, 1e-300) ** -0.5, 0)
    matrix: Array = (vectors * inverse_roots) @ vectors.T / lengths[:, None] * (np.diag(gram) > 0)[:, None]
    return matrix


def _undoing(shrinkage: Array) -> Array:
    """What undoes the next step's growth, given what undid the last one's.

    The numbers of a coarse row share their unit, so a direction that outgrew the others would drown them.
    """
    _, sizes, directions = np.linalg.svd(shrinkage)
    damping: Array = directions.T * np.maximum(sizes / sizes[0], 1 / _MOST_DAMPING) @ directions
    return damping


def _rounded(matrix: Array) -> Array:
    """Executors of different makes round their sums differently, in digits that this drops."""
    return matrix.astype(np.float32).astype(np.float64)


def _room_like(term: Array, n_rows: int) -> Array:
    return empty_vectors(n_rows, columns_of(term), is_coarse(term))


def _gram(term: Array, roots: Array) -> Array:
    vectors = unpack(term, roots)
    gram: Array = np.dot(vectors.T, vectors)  # unlike `@`, it lets go of the GIL even for a small result
    return gram


def _next_rows(
    scaling: Scaling,
    term: Shared,
    basis: Array,
    earlier: tuple[Shared, Array] | None,
    with_quotients: bool,
    block: RowBlock,
) -> tuple[Array, Array]:
    """The block's rows of the next term; and its part of the Rayleigh quotients and of the Gram matrix."""
    current, previous = term.load(), earlier[0].load()[block.nodes] if earlier else None
    following, sums = _room_like(current, block.n_rows), np.zeros((2, *basis.shape))
    products, squares = scaling.multiply(current, block)
    roots, factors = np.sqrt(squares), 1 / squares[:, None]
    for rows in chunks(block.n_rows, CHUNK_ROWS):
        scaled = products[rows].astype(np.float64)
        scaled *= factors[rows]
        if with_quotients:
            sums[0] += np.dot(unpack(current[block.nodes][rows], squares[rows]).T, scaled)
        vectors = scaled @ basis
        if earlier and previous is not None:
            vectors -= unpack(previous[rows]) @ earlier[1]
        sums[1] += _gram(pack(vectors, following[rows]), roots[rows])
    return following, sums
