"""The multilevel start: groups by modularity moves, collapsed level by level, then merged by likelihood.

Best on real graphs and for large K.
"""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.kernels.shortlists import FEW_LABELS
from dpl_spark.core.kernels.sums import best_of_rows
from dpl_spark.core.pooled import Pooled
from dpl_spark.fit.search.descent import ROUNDS_AT_A_STOP, descend
from dpl_spark.fit.search.e_steps import refine
from dpl_spark.fit.search.gathering import first_groups, gather, move_nodes
from dpl_spark.fit.search.splitting import at_least
from dpl_spark.fit.search.state import Labeling, Search, without_gaps

_ESTIMATES = 3  # of the resolution; on real graphs it creeps on, to no one's gain
_SAME_RESOLUTION = 1.5  # a smaller factor moves few groups


def multilevel_start(search: Search) -> Labeling:
    # At resolution K / 4, groups stay smaller than K equal communities. The first guess at K is sqrt(N) / 2.
    bounds = max(1.0, search.k_min / 4), max(1.0, search.k_max / 4)
    resolution = float(np.clip(np.sqrt(search.graph.n_nodes) / 8, *bounds))
    if search.is_small:  # it keeps its fine groups, since merging them by the score does better and is cheap
        bounds = resolution, bounds[1]
    first, k = without_gaps(first_groups(search, resolution))
    groups, resolution = _gather_groups(search, search.view.count(first, k), resolution, bounds)
    labeling = search.counted(move_nodes(search, narrow(groups, len(groups))[first], resolution))
    if search.is_small or labeling.k <= FEW_LABELS:
        labeling = refine(search, labeling, ROUNDS_AT_A_STOP)
    return descend(search, at_least(search, labeling, search.k_min))


def _gather_groups(
    search: Search, first: Pooled, resolution: float, bounds: tuple[float, float]
) -> tuple[Array, float]:
    """Gather the first groups at the resolution that the result itself speaks for. Also returns that."""
    groups, gathered = gather(search, first, resolution)
    for _ in range(_ESTIMATES):
        likeliest = float(np.clip(_likeliest_resolution(gathered), *bounds))
        if max(likeliest / resolution, resolution / likeliest) < _SAME_RESOLUTION:
            break
        resolution = likeliest
        groups, gathered = gather(search, first, resolution)
    if gathered.k < first.k <= search.k_max and search.scorer(first).value > search.scorer(gathered).value:
        # Tiny communities, which modularity joins at any resolution that the estimates reach in time.
        resolution = float(np.clip(_likeliest_resolution(first), *bounds))
        groups, gathered = gather(search, first, resolution)
    if gathered.k > (most := max(FEW_LABELS, 2 * search.k_max)):
        groups = _attach_to_largest(gathered, most)[groups]
    return groups, resolution


def _likeliest_resolution(pooled: Pooled) -> float:
    """At this one, modularity is the likelihood of two rates, inside and between (Newman 2016)."""
    total = pooled.volumes.sum()
    observed, expected = pooled.inside.sum() / total, float(np.square(pooled.volumes / total).sum())
    if not expected < observed < 1:
        return 1.0
    inside, between = observed / expected, (1 - observed) / (1 - expected)
    return float((inside - between) / np.log(inside / between))


def _attach_to_largest(pooled: Pooled, most: int) -> Array:
    """Keep the largest groups; each other joins the one it is best linked to, or else a group of strays."""
    kept = np.argsort(-pooled.volumes, kind="stable")[: most - 1]
    numbers = np.full(pooled.k, most - 1, np.int32)
    numbers[kept] = np.arange(len(kept))
    top, best = best_of_rows(
        pooled.links, np.where(numbers[pooled.links.indices] < most - 1, pooled.links.values, 0)
    )
    return np.where((numbers == most - 1) & (top > 0), numbers[best], numbers)
