"""One merge path from many communities down to the wanted range, with a few rounds at each stop."""

from __future__ import annotations

from dpl_spark.core.merging import merge_path, regroup
from dpl_spark.fit.refine import refine
from dpl_spark.fit.search import Labeling, Search

_ROUNDS_AT_A_STOP = 3
_ROUNDS_AT_THE_END = 12


def descend(search: Search, start: Labeling) -> Labeling:
    """The best labeling on the way down from `start`, which has at least `k_min` communities."""
    current, settled = start, False
    while True:
        target = best_k_below(search, current)
        if target == current.k and settled:
            return current
        stop = max(target, current.k // 2)
        settled = stop == target
        current = refine(
            search, merged(search, current, stop), _ROUNDS_AT_THE_END if settled else _ROUNDS_AT_A_STOP
        )


def best_k_below(search: Search, labeling: Labeling) -> int:
    """Score every K of the range that merges alone reach, and give the best; the lowest of equals."""
    if search.k_is_given:
        return search.k_min
    scores = {}
    for groups in merge_path(labeling.block_counts, labeling.sizes, search.scorer):
        k = int(groups.max()) + 1
        if k < search.k_min:
            break
        if k <= search.k_max:
            scores[k] = search.score(*regroup(labeling.block_counts, labeling.sizes, groups))
    return max(sorted(scores), key=lambda k: scores[k])


def merged(search: Search, labeling: Labeling, k: int) -> Labeling:
    if k >= labeling.k:
        return labeling
    path = merge_path(labeling.block_counts, labeling.sizes, search.scorer)
    return search.regrouped(labeling, next(groups for groups in path if groups.max() < k))
