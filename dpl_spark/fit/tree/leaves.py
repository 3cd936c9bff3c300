"""The leaves of the tree: the model's blocks, trimmed so that each lies inside one community.

They come from the blocks' labels and counts alone, so a fit pays nothing for them until they are asked for.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, label_sums, narrow, overlaps
from dpl_spark.core.dendrogram import Joins
from dpl_spark.core.kernels.sums import row_of_entry
from dpl_spark.core.pooled import Pooled
from dpl_spark.fit.tree.linkage import all_joins

_OWN_LEAF = 1 / 4  # of a block: so much of it in another community is a part that was cut off, not strays


@dataclass(frozen=True)
class Leaves:
    labels: Array  # (nodes,) each node's leaf
    joins: Joins  # until each community is whole

    @classmethod
    def whole(cls, communities: Array) -> Leaves:
        """One for each community."""
        none = np.zeros(0, np.int64)
        numbers = np.cumsum(label_sums(communities) > 0) - 1
        return cls(narrow(numbers, len(numbers))[communities], Joins(none, none, np.zeros(0)))


@dataclass(frozen=True)
class Blocks:
    labels: Array  # (nodes,) each node's block; `pooled.k` for a node without an edge
    pooled: Pooled

    def inside(self, communities: Array) -> Leaves:
        """A cell is what a block and a community share. The large cells are leaves, and take in the rest."""
        pooled, width = self.pooled, int(communities.max()) + 1
        keys, cell_of_node, sizes = overlaps(self.labels, communities, width)
        block, community = np.divmod(keys, width)
        shares = sizes / np.append(pooled.sizes, np.inf)[block]
        homes = _largest(block, sizes)[: pooled.k]
        hosts = _largest(community, sizes * (shares > 0))[community]
        is_leaf = shares >= _OWN_LEAF
        is_leaf[homes] = is_leaf[hosts] = True

        # A link between two blocks is taken as one from a cell of the first to the home of the second.
        has_siblings = np.bincount(community, is_leaf)[community[homes]] > 1
        entries = np.flatnonzero(has_siblings.take(pooled.links.indices))
        ends = homes[pooled.links.indices[entries]]
        wanted = row_of_entry(pooled.links)[entries].astype(np.int64) * width + community[ends]
        starts = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = np.flatnonzero(keys[starts] == wanted)
        starts, ends = starts[found], ends[found]
        weights = pooled.links.values[entries[found]] * shares[starts] * shares[ends]
        volumes = np.append(pooled.volumes, 0)[block] * shares

        closest = _largest(starts, weights / volumes[ends])
        hosts[starts[closest]] = ends[closest]
        numbers = np.cumsum(is_leaf) - 1
        labels = np.where(is_leaf, numbers, numbers[hosts]).astype(np.int32)[cell_of_node]

        kept, leaf_sizes = is_leaf[starts], label_sums(labels)
        cells = weights[kept], (numbers[starts[kept]], numbers[ends[kept]])
        links = sparse.csr_array(cells, shape=(len(leaf_sizes),) * 2)
        joins = all_joins(links.maximum(links.T).tocsr(), volumes[is_leaf], leaf_sizes, community[is_leaf])
        return Leaves(labels, joins)


def _largest(groups: Array, values: Array) -> Array:
    """For each group from 0 to the highest, the place of its largest value; any place if it has none."""
    order = np.lexsort((-values, groups))
    places: Array = order[np.searchsorted(groups[order], np.arange(groups.max(initial=-1) + 1))]
    return places
