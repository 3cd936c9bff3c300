"""One merge path from many communities down to the wanted range, with a few rounds at each stop."""

from __future__ import annotations

from dpl_spark.core.merging import merge_path, regroup
from dpl_spark.fit.refine import refine
from dpl_spark.fit.search import Labeling, Search

_ROUNDS_AT_A_STOP = 3
_ROUNDS_AT_THE_END = 12
_SLIGHT_MERGE = 0.02  # of the communities


def descend(search: Search, start: Labeling) -> Labeling:
    """The best labeling on the way down from `start`, which has at least `k_min` communities."""
    current, settled, best = start, False, None
    while True:
        stop, goal = merge_down(search, current)
        if goal and (best is None or goal.score >= best.score):
            best = goal
        if best and goal and settled and current.k - goal.k <= _SLIGHT_MERGE * current.k:
            return best
        settled = stop is goal
        current = refine(search, stop, _ROUNDS_AT_THE_END if settled else _ROUNDS_AT_A_STOP)


def merge_down(search: Search, labeling: Labeling) -> tuple[Labeling, Labeling | None]:
    """The next stop, with no fewer than half the communities, and the best labeling that merges alone reach.

    Every K of the range that the path meets is scored, and of equal scores the lowest K wins. There is no
    best while even half the communities would be more than the range allows.
    """
    halfway = labeling.k // 2
    path, scores = {}, {}
    merges = merge_path(labeling.block_counts, labeling.sizes, search.scorer)
    for k, groups in zip(range(labeling.k, search.k_min - 1, -1), merges, strict=False):
        path[k] = groups
        if k == halfway > search.k_max:
            return search.regrouped(labeling, groups), None
        if k <= search.k_max:
            scores[k] = search.score(*regroup(labeling.block_counts, labeling.sizes, groups))
    goal = search.regrouped(labeling, path[max(sorted(scores), key=lambda k: scores[k])])
    return (goal if goal.k >= halfway else search.regrouped(labeling, path[halfway])), goal
