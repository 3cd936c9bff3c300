"""Block-wise splitting, for every engine: route each edge to the rows of both its ends, and build the rows.

Edges are routed to bundles, which are runs of consecutive blocks. A bundle is one block, unless blocks are so
many and so small that handling each alone would cost more than its edges do.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock, block_bounds
from dpl_spark.core.kernels.sorting import group_by, sorted_keys
from dpl_spark.engines.building.lookup import Numbering
from dpl_spark.engines.building.pieces import SLICE_ROWS, Piece
from dpl_spark.errors import DplSparkError

_FEW_BUNDLES = 256
_NODES_PER_BUNDLE = 4096
_INWARD = 1 << 31  # in a key, this bit sorts a row's in-edges after its out-edges

INPUT_CHANGED = (
    "the input changed when Spark computed it again (as sample, limit, rand or a live table can); "
    "write the edges to a file or table first, and read that"
)


@dataclass(frozen=True)
class Layout:
    """Which nodes are in which block, which blocks in which bundle, and whether rows keep directions."""

    bounds: Array  # from `block_bounds`
    blocks_per_bundle: int
    directed: bool = False

    @classmethod
    def of(cls, n_nodes: int, block_size: int | None, directed: bool = False) -> Layout:
        bounds = block_bounds(n_nodes, block_size)
        most_bundles = max(_FEW_BUNDLES, n_nodes // _NODES_PER_BUNDLE)
        return cls(bounds, -(-(len(bounds) - 1) // most_bundles), directed)

    @property
    def bundle_bounds(self) -> Array:
        return np.append(self.bounds[: -1 : self.blocks_per_bundle], self.bounds[-1])

    def blocks_in(self, bundle: int) -> range:
        first = bundle * self.blocks_per_bundle
        return range(first, min(first + self.blocks_per_bundle, len(self.bounds) - 1))

    def bundle_of(self, nodes: Array) -> Array:
        """The inverse of `block_bounds`, which is much faster than a search in it."""
        n_blocks, n_nodes = len(self.bounds) - 1, int(self.bounds[-1])
        bundles: Array = (nodes * n_blocks + (n_blocks - 1)) // (n_nodes * self.blocks_per_bundle)
        return bundles.astype(np.int32)


class Entries(NamedTuple):
    """Entries of the adjacency matrix, in any order and with repeats."""

    keys: Array  # int64: row << 32 | column, and `_INWARD` for an in-edge of a directed graph
    weights: Array | None


def join_entries(parts: Sequence[Entries]) -> Entries:
    weights = [part.weights for part in parts if part.weights is not None]
    return Entries(
        np.concatenate([part.keys for part in parts]), np.concatenate(weights) if weights else None
    )


class Packed(NamedTuple):
    """Entries on their way to a bundle, most often in 6 bytes where a key takes 8."""

    rows: Array  # from the bundle's first
    columns: Array  # uint32: the low half of each key
    weights: Array | None


def pack_entries(entries: Entries, first: int, stop: int) -> Packed:
    rows = np.empty(len(entries.keys), np.min_scalar_type(stop - first - 1))
    np.subtract(entries.keys >> 32, first, out=rows, casting="unsafe")
    return Packed(rows, entries.keys.astype(np.uint32), entries.weights)


def unpack_entries(packed: Packed, first: int) -> Entries:
    keys = np.add(packed.rows, first, dtype=np.int64)
    keys <<= 32
    keys |= packed.columns
    return Entries(keys, packed.weights)


def route(piece: Piece, numbering: Numbering, layout: Layout) -> Iterator[tuple[int, Entries]]:
    """Each edge of a piece for the rows of both its ends, by bundle. A bundle may come up many times."""
    numbers, positions = piece.numbered(numbering)
    n_bundles = len(layout.bundle_bounds) - 1
    step = max(SLICE_ROWS, 2048 * n_bundles)
    for start in range(0, positions.shape[1], step):
        ends = numbers.take(positions[:, start : start + step]).astype(np.int64)
        if ends.min() < 0:
            raise DplSparkError(INPUT_CHANGED)
        bundles = layout.bundle_of(ends.ravel())
        keys = ends << 32 | ends[::-1]
        if layout.directed:
            keys[1] |= _INWARD
        keys, cuts = group_by(bundles, keys.ravel(), n_bundles)
        weights = None
        if piece.weights is not None:
            weights, _ = group_by(bundles, np.tile(piece.weights[start : start + step], 2), n_bundles)
        for bundle in np.flatnonzero(np.diff(cuts)).tolist():
            part = slice(cuts[bundle], cuts[bundle + 1])
            yield bundle, Entries(keys[part], None if weights is None else weights[part])


def assemble(bundle: int, parts: Sequence[Entries], layout: Layout) -> list[RowBlock]:
    """The blocks of a bundle, from all its entries."""
    keys, weights = _merge_repeats(*join_entries(parts))
    blocks = []
    for index in layout.blocks_in(bundle):
        first, stop = layout.bounds[index : index + 2].tolist()
        row_keys = np.arange(first, stop + 1, dtype=np.int64) << 32
        indptr = np.searchsorted(keys, row_keys)
        part = slice(indptr[0], indptr[-1])
        indptr = (indptr - part.start).astype(np.int32 if part.stop - part.start < 2**31 else np.int64)
        columns, splits = keys[part].astype(np.int32), None  # the low half of a key
        if layout.directed:
            columns &= _INWARD - 1
            splits = np.searchsorted(keys[part], row_keys[:-1] | _INWARD).astype(indptr.dtype)
        blocks.append(
            RowBlock(index, first, indptr, columns, None if weights is None else weights[part], splits)
        )
    return blocks


def _merge_repeats(keys: Array, weights: Array | None) -> Entries:
    if weights is None:
        keys = sorted_keys(keys)
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], weights[order]
    is_first = np.append(True, keys[1:] != keys[:-1])
    if is_first.all():
        return Entries(keys, weights)
    if weights is not None:
        # A sum of three or more floats depends on their order, so those are added smallest first.
        runs = np.cumsum(is_first) - 1
        long = np.flatnonzero(np.bincount(runs)[runs] > 2)
        weights[long] = weights[long[np.lexsort((weights[long], runs[long]))]]
        weights = np.bincount(runs, weights)
    return Entries(keys[is_first], weights)
