"""The last word on K: a score for every candidate, and whether the graph has communities at all."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.measures import modularity
from dpl_spark.fit.descent import descend, merge_down
from dpl_spark.fit.passes import pool_counts
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.split import split_at_random

_LITTLE_MODULARITY = 0.05
_DEGREE_CLASSES_PER_DOUBLING = 2


def choose_k(search: Search, labeling: Labeling) -> Labeling:
    """Score the candidates that the search did not reach: the whole range, or for "auto" up to twice K."""
    top = min(search.k_max, 2 * labeling.k + 2) if search.options.k_is_auto else search.k_max
    if top not in search.k_scores:
        _, goal = merge_down(search, split_at_random(search, labeling, top))
        if goal and goal.k != labeling.k and goal.score > labeling.score:
            labeling = descend(search, goal)
    if search.k_min == 1 < labeling.k and (gain := _gain_from_degrees(search, labeling)) >= labeling.score:
        search.discount_scores(gain)
        return search.one_community()
    return labeling


def _gain_from_degrees(search: Search, labeling: Labeling) -> float:
    """What classes of degree gain over one community, where the labels might be no more than those.

    Two hubs share one edge at most, where the degree-corrected model expects many. Setting hubs apart
    mends that misfit, and raises the score of a graph that has no communities.
    """
    if search.options.model != "dcsbm" or modularity(labeling.block_counts) > _LITTLE_MODULARITY:
        return 0.0
    steps = (_DEGREE_CLASSES_PER_DOUBLING * np.log2(search.graph.degree)).astype(np.int64)
    classes = (np.cumsum(np.bincount(steps) > 0) - 1)[steps]
    return search.scorer.likelihood_gain(*pool_counts(search.engine, classes, int(classes.max()) + 1))
