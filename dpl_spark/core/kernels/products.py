"""Products of a row block with packed vectors.

Vectors and weights have at most 8 significant bits, so each term is exact, and a row adds its terms in order.
"""

from __future__ import annotations

import threading
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, chunks, gather, on_cache_line
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import MOST_COLUMNS, call, is_compiled, labels_of, plain, rows_of
from dpl_spark.core.kernels.packing import (
    coarse_values,
    columns_of,
    fine_values,
    is_coarse,
    pack,
    spread,
    spread_values,
)
from dpl_spark.core.kernels.transposes import Transposes, suits_columns
from dpl_spark.machine import in_threads

_CHUNK_CELLS = 1 << 19  # in smaller chunks, threads wait for the GIL
_ROWS_FOR_A_FETCH = 4  # spreading all rows takes time and memory, so a block must fetch enough of them


class Multiplier:
    """Blocks that multiply the same X share one, since NumPy first unpacks X.

    Where the blocks stay in memory from one X to the next, `transposes` keeps a second copy of them.
    """

    def __init__(self, transposes: Transposes | None = None) -> None:
        self._transposes = transposes
        self._values: Array | None = None
        self._spread: Array | None = None
        self._unpacking = threading.Lock()

    def __reduce__(self) -> tuple[type[Multiplier], tuple[()]]:
        """What it holds is larger than X, and never travels."""
        return Multiplier, ()

    def __call__(self, packed: Array, unit: float, block: RowBlock) -> Array:
        """The block's rows of A @ X as float32, with weights in multiples of `unit`."""
        if is_compiled(block) and (columns := columns_of(packed)) <= MOST_COLUMNS:
            sums = np.empty((block.n_rows, columns), np.float32)
            kernel = "coarse_product" if is_coarse(packed) else "product"
            call(kernel, rows_of(block), plain(packed, packed.dtype), columns, unit, sums)
            return sums
        if self._transposes is None or not suits_columns(packed, block):
            return self._by_rows(packed, unit, block)
        matrix = self._transposes.of(block, len(packed), unit, partial(_factors, block, unit))
        with self._unpacking:
            if self._values is None:
                self._values = _all_values(packed)
        return np.asarray(matrix @ self._values)

    def _by_rows(self, packed: Array, unit: float, block: RowBlock) -> Array:
        columns, entries = columns_of(packed), len(block.indices)
        sums = np.empty((block.n_rows, columns), np.float32)
        if self._spread is None and is_coarse(packed) and len(packed) <= _ROWS_FOR_A_FETCH * entries:
            self._spread = _all_spread(packed)
        # The cost is that of fetching X's rows. A plain gather keeps many fetches under way at once, which
        # SciPy's product does not, so the rows are gathered first, a cache's worth at a time.
        marks = np.arange(0, entries, _CHUNK_CELLS // columns, dtype=block.indptr.dtype)
        cuts = sorted({0, *np.searchsorted(block.indptr, marks).tolist(), block.n_rows})
        most_rows, most_terms = (int(np.diff(ends).max(initial=0)) for ends in (cuts, block.indptr[cuts]))
        chunk = _Chunk(most_rows, most_terms, columns)
        for first, last in pairwise(cuts):
            part = block.part(first, last)
            units = self._fetch(packed, part.indices, chunk)
            sums[first:last] = chunk.add_up(_factors(part, unit, units), part.indptr)
        return sums

    def _fetch(self, packed: Array, nodes: Array, chunk: _Chunk) -> Array | None:
        """Make these rows the chunk's terms. Gives the units of coarse ones. Mode "clip" spares a check."""
        if not is_coarse(packed):
            fine_values(packed.take(nodes, 0, mode="clip"), chunk.room)
            return None
        if self._spread is None:
            rows = spread(packed.take(nodes, 0, mode="clip"))
        else:
            rows = self._spread.take(nodes, 0, chunk.fetched[: len(nodes)], mode="clip")
        chunk.terms[: len(nodes)], units = spread_values(rows)
        return units


def inner_product(packed: Array, labels: Array, unit: float, block: RowBlock) -> Array:
    """The product with one fine vector, over the edges that lie within a community. The result is fine."""
    if is_compiled(block):
        sums = np.empty(block.n_rows, np.uint16)
        call("inner_product", rows_of(block), labels_of(labels, 0), plain(packed, np.uint16), unit, sums)
        return sums
    inside = gather(labels, block.indices) == np.repeat(labels[block.nodes], np.diff(block.indptr))
    terms = fine_values(gather(packed, block.indices) * inside)
    return pack(_adder(_factors(block, unit), block.indptr) @ terms)


def _factors(block: RowBlock, unit: float, row_units: Array | None = None) -> Array | None:
    """Each entry's weight in 8 bits, times the unit of the row that it fetched. None stands for ones."""
    if block.weights is None:
        return row_units
    weights = fine_values(pack(block.weights / unit))
    return weights if row_units is None else weights * row_units


def _all_values(packed: Array) -> Array:
    if not is_coarse(packed):
        return fine_values(packed)
    values = on_cache_line((len(packed), columns_of(packed)), np.float32)
    parts = chunks(len(packed), _CHUNK_CELLS // values.shape[1])
    in_threads(lambda part: coarse_values(packed[part], values[part]), parts)
    return values


def _all_spread(packed: Array) -> Array:
    rows = on_cache_line((len(packed), columns_of(packed)), np.int8)
    for part in chunks(len(packed), _CHUNK_CELLS // rows.shape[1]):
        rows[part] = spread(packed[part])
    return rows


def _adder(factors: Array | None, bounds: Array) -> Any:
    """A matrix that adds up runs of terms, each times its factor."""
    places = np.arange(bounds[-1], dtype=bounds.dtype)
    values = np.ones(len(places), np.float32) if factors is None else factors
    return sparse.csr_matrix((values, places, bounds), (len(bounds) - 1, len(places)))


class _Chunk:
    """Room for the terms of some rows. A block's chunks share it, since making it anew costs a fifth more."""

    def __init__(self, most_rows: int, most_terms: int, columns: int) -> None:
        self.fetched = np.empty((most_terms, columns), np.int8)
        self.room = np.empty(4 * most_terms * columns + 2, np.uint8)  # as `fine_values` needs it
        self.terms = self.room[:-2].view("<f4").reshape(most_terms, columns)
        self._adder = _adder(None, np.repeat([0, most_terms], [1, most_rows]))

    def add_up(self, factors: Array | None, bounds: Array) -> Array:
        """Terms past the last bound are not read. Give factors for all chunks or for none."""
        self._adder.indptr[: len(bounds)], self._adder.indptr[len(bounds) :] = bounds, bounds[-1]
        if factors is not None:
            self._adder.data[: len(factors)] = factors
        return np.asarray(self._adder @ self.terms)[: len(bounds) - 1]
