"""The two halves of a search for connected pieces: what each row touches, and the sets that this links."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, gather
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.library import call, is_compiled, labels_of, plain, rows_of


def reach(labels: Array | None, pieces: Array, block: RowBlock) -> Array:
    """(rows, 2) the lowest and highest piece among a row and its neighbours (of its label, if given)."""
    ends = np.empty((block.n_rows, 2), np.int32)
    if is_compiled(block):
        call(
            "reach",
            rows_of(block),
            None if labels is None else labels_of(labels, 0),
            labels_of(pieces, 0),
            ends,
        )
        return ends
    lengths, own, touched = np.diff(block.indptr), pieces[block.nodes], gather(pieces, block.indices)
    if labels is not None:
        inside = gather(labels, block.indices) == np.repeat(labels[block.nodes], lengths)
        touched = np.where(inside, touched, np.repeat(own, lengths))
    ends[:] = own[:, None]
    if len(filled := np.flatnonzero(lengths)):
        for side, extreme in enumerate((np.minimum, np.maximum)):
            ends[filled, side] = extreme(extreme.reduceat(touched, block.indptr[filled]), own[filled])
    return ends


def unite(firsts: Array, seconds: Array, n: int) -> Array:
    """The set of each of n items once each first is linked to its second, or to its row of seconds.

    Sets are numbered by their lowest item.
    """
    seconds = seconds[:, None] if seconds.ndim == 1 else seconds
    if is_compiled():
        sets = np.empty(n, np.int32)
        call("unite", plain(firsts, np.int32), plain(seconds, np.int32), *seconds.shape, n, sets)
        return sets
    items = np.arange(n, dtype=np.int32)
    roots = items.copy()
    for column in seconds.T:
        roots = _joined(roots, firsts, column)
    return gather(np.cumsum(roots == items, dtype=np.int32) - 1, roots)


def _joined(roots: Array, firsts: Array, seconds: Array) -> Array:
    """Each set joins the lowest one that it touches. Two turns at least halve the sets still to join."""
    while True:
        firsts, seconds = gather(roots, firsts), gather(roots, seconds)
        apart = np.flatnonzero(firsts != seconds)
        if len(apart) == 0:
            return roots
        firsts, seconds = firsts.take(apart), seconds.take(apart)
        np.minimum.at(roots, np.maximum(firsts, seconds), np.minimum(firsts, seconds))
        while not np.array_equal(above := gather(roots, roots), roots):
            roots = above
