"""Joining blocks that link significantly more than chance, and leaving every community connected."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.linking import unite
from dpl_spark.core.kernels.moves import Gate
from dpl_spark.core.kernels.sums import best_of_rows
from dpl_spark.fit.communities.connectivity import find_pieces
from dpl_spark.fit.communities.seams import without_seams
from dpl_spark.fit.search.chance import link_test
from dpl_spark.fit.search.gathering import gather, move_nodes
from dpl_spark.fit.search.state import Labeling, Search, without_gaps


def communities_of(search: Search, blocks: Labeling) -> Labeling:
    significant = link_test(search, blocks.pooled)
    groups, joined = gather(search, blocks.pooled, 1.0, significant)
    labels, found = blocks.labels, blocks
    if joined.k < blocks.k:
        labels = without_gaps(move_nodes(search, groups[labels], 1.0))[0]
    pieces = find_pieces(search.view, labels)
    if joined.k < blocks.k or pieces.max() >= blocks.k:
        found = search.counted(pieces)
        found = search.regrouped(found, _attach_fragments(search, found, labels, significant))
    return without_seams(search, found)


def _attach_fragments(search: Search, pieces: Labeling, labels: Array, significant: Gate) -> Array:
    """Each piece's community.

    A piece that is cut off from its label's largest one joins its best-linked neighbour, unless it is a
    community in its own right: significantly dense, and with most of its edges inside.
    """
    pooled = pieces.pooled
    owner = np.zeros(pooled.k, np.int64)
    owner[pieces.labels] = labels
    order = np.lexsort((-pooled.volumes, owner))
    stays = np.zeros(pooled.k, bool)
    stays[order[np.diff(owner[order], prepend=-1) > 0]] = True
    by_chance = pooled.volumes**2 / search.scorer.total_weight
    stays |= (pooled.inside / 2 > pooled.outside) & significant(pooled.inside / 2, by_chance / 2)
    top, best = best_of_rows(pooled.links, pooled.links.values)
    fragments = np.flatnonzero(~stays & (top > 0))
    return unite(fragments, best[fragments], pooled.k)
