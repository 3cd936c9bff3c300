"""The two halves of a search for connected pieces: what each row touches, and the sets that this links."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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
    firsts, seconds = np.repeat(firsts, seconds.shape[1]), seconds.ravel()
    apart = np.flatnonzero(firsts != seconds)
    links = sparse.coo_matrix((np.ones(len(apart)), (firsts.take(apart), seconds.take(apart))), shape=(n, n))
    links.has_canonical_format = True  # repeats do no harm, and removing them would sort every row
    return np.asarray(connected_components(links.tocsr(), directed=False)[1], np.int32)
