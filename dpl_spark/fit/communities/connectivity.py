"""Connected pieces: of the graph, and of each label."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, label_sums, membership, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.linking import reach, unite
from dpl_spark.core.kernels.sums import row_of_entry
from dpl_spark.core.pooled import Pooled
from dpl_spark.fit.search.views import View


def find_pieces(view: View, labels: Array) -> Array:
    """Each node's connected piece of its label."""
    return _grow(view, labels, np.arange(len(labels), dtype=np.int32), int(labels.max()) + 1)


def find_components(view: View, n_nodes: int) -> Array:
    """Each node's component."""
    ends = np.concatenate(view.run("components", _end_neighbours, 8))
    pieces = unite(np.arange(n_nodes, dtype=np.int32), ends, n_nodes)
    del ends
    return _grow(view, None, pieces, 1)


def _grow(view: View, labels: Array | None, pieces: Array, fewest: int) -> Array:
    """Every pass at least halves the pieces that are still to be linked; two or three is usual."""
    count = int(pieces.max()) + 1
    while count > fewest:
        task = partial(reach, labels, pieces := narrow(pieces, count))
        united = unite(pieces, np.concatenate(view.run("pieces", task, 8)), count)
        earlier, count = count, int(united.max()) + 1
        if count == earlier:
            break
        pieces = narrow(united, count)[pieces]
    return pieces


def components_of(pooled: Pooled) -> Array:
    """Each label's component, where every label is connected."""
    return unite(row_of_entry(pooled.upper), pooled.upper.indices, pooled.k)


def _end_neighbours(block: RowBlock) -> Array:
    """What `reach` gives while every node is a piece of its own, at no cost: the rows are sorted."""
    return np.stack([block.indices[block.indptr[:-1]], block.indices[block.indptr[1:] - 1]], axis=1)


def capped_probability(probability: Array, labels: Array, components: Array) -> Array:
    """Cap the probability at the community's share in a component that gives no hint of where it belongs.

    That is a component that makes up most of no community. Its nodes vouch for each other, but no edge ties
    them to the rest of their community, so they would fit another as well.
    """
    if not components.any():
        return probability
    sizes, largest = label_sums(labels), label_sums(components).argmax()
    others = np.flatnonzero(components != largest)  # nearly always a few
    own, n_components = labels[others], int(components.max()) + 1
    members = (membership(components[others], n_components) @ membership(own, len(sizes)).T).tocoo()
    anchored = np.zeros(n_components, bool)
    anchored[members.row[2 * members.data > sizes[members.col]]] = True
    anchored[largest] = np.any(2 * label_sums(own, len(sizes)) < sizes)
    caps: Array = (sizes / len(labels)).astype(probability.dtype)[labels]
    caps[anchored[components]] = 1
    np.minimum(probability, caps, out=caps)
    return caps
