"""Repeated products of the scaled adjacency with a few vectors. The blocks do all that grows with the nodes.

A *term* is those vectors as they travel: packed, and with each node's scale applied once. A block makes its
own rows of the next term, the engine takes them to the blocks that need them, and the driver adds up two
small matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from dpl_spark.core.arrays import Array, chunks
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.packing import empty_vectors, is_coarse, pack, unpack
from dpl_spark.core.kernels.products import Multiplier
from dpl_spark.core.kernels.sums import row_strength
from dpl_spark.core.kernels.transposes import Transposes
from dpl_spark.engines.node_rows import NodeRows, Repeated
from dpl_spark.fit import budget
from dpl_spark.fit.search.state import Search
from dpl_spark.machine import in_threads

CHUNK_ROWS = 8192  # few enough to stay in a cache, and enough that threads seldom wait for the GIL

_DRAWN_ROWS = budget.FINE_NODES  # so only coarse rows repeat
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

    def multiply(self, term: NodeRows, block: RowBlock, multiplier: Multiplier) -> tuple[Array, Array]:
        """The block's rows of A @ term, and their `inverse_squares`."""
        packed, block = term.linked(block)
        rows, own = (
            (block, slice(None)) if self.way is None else (block.by_direction(), slice(self.way, None, 2))
        )
        return multiplier(packed, self.unit, rows)[own], self.inverse_squares(row_strength(rows)[own])


class Iteration:
    """It destroys each term that it no longer needs. The last two are the caller's."""

    def __init__(self, search: Search, first: NodeRows, gram: Array) -> None:
        self._view, self.gram = search.view, gram  # of the current term, without its scale
        self.current = first
        self.previous: NodeRows | None = None
        self.basis = np.zeros_like(gram)  # the change that the previous term is still owed
        self.damping = np.eye(len(gram))  # what that change holds beyond making the columns orthonormal
        self._next_damping = self.damping
        self._transposes = Transposes()  # they do not travel, so only blocks in this process get one

    def advance(self, name: str, scaling: Scaling, gain: float, recurring: bool = False) -> Array:
        """Make the next term: `gain` times the current one's product, less the previous term if `recurring`.

        Returns the current term's Rayleigh quotients, which are zero unless `recurring`.
        """
        # The recurrence acts on rows, so it survives one change of basis applied to both of its terms.
        orthonormal, self.damping = whitening(self.gram), self._next_damping
        basis = _rounded(orthonormal @ self.damping)
        previous = self.previous
        earlier = (previous, _rounded(self.basis @ basis)) if recurring and previous else None
        repeats = previous is None and is_coarse(self.current.head)  # the blocks' columns are then renumbered
        multiplier = Multiplier(None if repeats else self._transposes)
        task = partial(_next_rows, scaling, self.current, gain * basis, earlier, recurring, multiplier)
        following, sums = self._view.run_keeping(name, task, self.current)
        if previous:
            previous.destroy()
        self.previous, self.current, self.basis = self.current, following, basis
        rayleigh, self.gram = reduce(np.add, sums)
        if is_coarse(following.head):
            self._next_damping = _undoing(self.damping @ whitening(self.gram))
        quotients: Array = orthonormal.T @ rayleigh @ orthonormal
        return quotients


def random_term(
    search: Search, scaling: Scaling, strength: Array, columns: int, leading: bool = False
) -> tuple[NodeRows, Array]:
    """Random vectors, and about their Gram matrix. With `leading`, the first is near the leading eigenvector.

    Nodes are in random order, so a large graph can use the same draws over and over.
    """
    n = len(strength)
    draws = search.random.randint(-127, 128, (min(n, _DRAWN_ROWS), columns), np.int8)
    term = empty_vectors(len(draws), columns, budget.is_coarse(n))

    def fill(rows: slice) -> Array:
        roots = scaling.inverse_squares(strength[rows]) ** 0.5
        vectors = draws[rows] * (1 / 128 / roots)[:, None]
        if leading:
            vectors[:, 0] = strength[rows] / scaling.unit / roots**2
        return _gram(pack(vectors, term[rows]), roots)

    gram = reduce(np.add, in_threads(fill, chunks(len(draws), CHUNK_ROWS)))
    return Repeated(term), gram * (n / len(draws))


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


def _gram(term: Array, roots: Array) -> Array:
    vectors = unpack(term, roots)
    gram: Array = np.dot(vectors.T, vectors)  # unlike `@`, it lets go of the GIL even for a small result
    return gram


def _next_rows(
    scaling: Scaling,
    term: NodeRows,
    basis: Array,
    earlier: tuple[NodeRows, Array] | None,
    with_quotients: bool,
    multiplier: Multiplier,
    block: RowBlock,
) -> tuple[Array, Array]:
    """The block's rows of the next term; and its part of the Rayleigh quotients and of the Gram matrix."""
    current, previous = term.own(block), earlier[0].own(block) if earlier else None
    following, sums = np.empty_like(current), np.zeros((2, *basis.shape))
    products, squares = scaling.multiply(term, block, multiplier)
    roots, factors = np.sqrt(squares), 1 / squares[:, None]
    for rows in chunks(block.n_rows, CHUNK_ROWS):
        scaled = products[rows].astype(np.float64)
        if with_quotients:
            sums[0] += np.dot(unpack(current[rows]).T, scaled)
        scaled *= factors[rows]
        vectors = scaled @ basis
        if earlier and previous is not None:
            vectors -= unpack(previous[rows]) @ earlier[1]
        sums[1] += _gram(pack(vectors, following[rows]), roots[rows])
    return following, sums
