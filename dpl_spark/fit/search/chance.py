"""The test against chance: a likelihood ratio must exceed the nats that it took to pick what is tested.

For a whole labeling those are its description, which the score has paid. For one link they name the pair.
"""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.moves import Gate
from dpl_spark.core.kernels.sums import row_of_entry, strength_by_direction
from dpl_spark.core.pooled import Pooled
from dpl_spark.fit.search.state import Labeling, Search, without_gaps

_FALSE_LINKS = 0.1  # the share of the significant links that may be chance
_LITTLE_MODULARITY = 0.05  # classes of degree have about none, so more spares the pass that counts them
_DEGREE_CLASSES_PER_DOUBLING, _CLASSES_OF_SENDERS = 2, 8  # finer than the search would cut


def beats_chance(search: Search, labeling: Labeling) -> bool:
    return labeling.score > 0 and (search.k_is_given or labeling.score > chance_score(search, labeling))


def link_test(search: Search, pooled: Pooled) -> Gate:
    """Whether a weight is significantly above what chance gives, allowing for all pairs of these labels.

    The more pairs pass, the lower the bar (Benjamini and Hochberg 1995). Where none does, as in a ring of
    cliques, it stays at its highest.
    """
    n_pairs = max(int(np.count_nonzero(pooled.outside)), 2) ** 2 / 2
    expected = pooled.by_chance(row_of_entry(pooled.upper), pooled.upper.indices)
    surprises = search.scorer.evidence * _surprise(pooled.upper.values, expected)
    ranked = -np.sort(-surprises[surprises > -np.log(_FALSE_LINKS)])
    passed = np.flatnonzero(ranked > np.log(n_pairs / (_FALSE_LINKS * np.arange(1, len(ranked) + 1))))
    threshold = (
        np.log(n_pairs / (_FALSE_LINKS * (passed[-1] + 1 if len(passed) else 1))) / search.scorer.evidence
    )
    return lambda observed, expected: _surprise(observed, expected) > threshold


def _surprise(observed: Array, expected: Array) -> Array:
    """By Chernoff's bound, chance gives so much weight with a probability below exp(-surprise)."""
    ratio = np.maximum(observed / expected, 1)
    surprise: Array = expected * (ratio * (np.log(ratio) - 1) + 1)
    return surprise


def chance_score(search: Search, labeling: Labeling) -> float:
    """What classes of degree gain over one community, where the labels might be no more than those.

    Two hubs share one edge at most, where the degree-corrected model expects many. Setting hubs apart
    mends that misfit, and raises the score of a graph that has no communities. So does setting apart the
    nodes that mostly send, or mostly receive.
    """
    if (
        search.options.model != "dcsbm"
        or labeling.k == 1
        or labeling.pooled.modularity() > _LITTLE_MODULARITY
    ):
        return 0.0
    degrees = np.maximum(np.arange(int(search.graph.degree.max()) + 1), 1)
    classes = [(_DEGREE_CLASSES_PER_DOUBLING * np.log2(degrees)).astype(np.uint8)[search.graph.degree]]
    if search.graph.directed and not search.graph.bipartite:
        sent = np.concatenate(search.view.run("degrees", strength_by_direction, 16))[:, 0]
        classes.append(np.rint(_CLASSES_OF_SENDERS * sent / search.strength).astype(np.int64))
    return max(search.scorer(search.view.count(*without_gaps(each))).gain for each in classes)
