"""Greedy merging of groups of nodes by block-model likelihood, on their counts alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from dpl_spark.core.arrays import Array
from dpl_spark.core.measures import modularity
from dpl_spark.core.score import Scorer

MODULARITY_WEIGHT = 1.5  # nats for each edge that a merge brings inside beyond chance
_TINY = 1e-300


def regroup(block_counts: Array, sizes: Array, groups: Array) -> tuple[Array, Array]:
    """O and n after each label l has become `groups[l]`."""
    members = sparse.csr_matrix((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return members @ (members @ block_counts).T, np.rint(members @ sizes).astype(np.int64)


def merge_path(block_counts: Array, sizes: Array, scorer: Scorer) -> Iterator[Array]:
    """Merge the best pair again and again. Yields each label's group for K, K - 1, ..., 1 groups."""
    merger = _Merger(block_counts * scorer.evidence, sizes, scorer.model)
    groups = np.arange(len(sizes))
    yield groups
    for _ in range(len(sizes) - 1):
        kept, gone = merger.merge_best_pair()
        groups = np.where(groups == gone, kept, groups)
        yield np.unique(groups, return_inverse=True)[1]


class _Merger:
    """Keeps every pair's gain up to date. A merge costs the square of the merged pair's neighbours."""

    def __init__(self, counts: Array, sizes: Array, model: str) -> None:
        self.counts, self.sizes, self.model = counts, sizes.astype(np.float64), model
        self.volumes, self.alive = counts.sum(axis=1), np.ones(len(sizes), bool)
        # Likelihood alone would pool the fringes of many communities. Where groups are denser inside than
        # between, the modularity that a merge adds, in edges, counts as well.
        self.assortative = modularity(counts) > 0
        # shared[a, b]: what pooling a's and b's counts towards every third group adds to the sum of O log O
        self.shared = np.zeros_like(counts)
        for group in range(len(sizes)):
            self._count_third(group, +1)
        self.own = np.stack([self._own_gains(group) for group in range(len(sizes))])

    def merge_best_pair(self) -> tuple[int, int]:
        kept, gone = divmod(int((self.shared + self.own).argmax()), len(self.sizes))
        self._count_third(kept, -1)
        self._count_third(gone, -1)
        counts = self.counts
        counts[kept] += counts[gone]
        counts[:, kept] += counts[:, gone]
        counts[gone] = counts[:, gone] = 0
        self.sizes[kept] += self.sizes[gone]
        self.volumes[kept] += self.volumes[gone]
        self.volumes[gone], self.alive[gone] = 0, False
        self._count_third(kept, +1)
        self.shared[kept] = self.shared[:, kept] = self._shared_gains(kept)
        self.own[kept] = self.own[:, kept] = self._own_gains(kept)
        self.own[gone] = self.own[:, gone] = -np.inf
        return kept, gone

    def _neighbours(self, group: int) -> Array:
        return np.flatnonzero((self.counts[group] > 0) & (np.arange(len(self.sizes)) != group))

    def _count_third(self, third: int, sign: int) -> None:
        linked = self._neighbours(third)
        counts = self.counts[third, linked]
        self.shared[np.ix_(linked, linked)] += sign * _pooling_gain(counts[:, None], counts)

    def _shared_gains(self, group: int) -> Array:
        linked = self._neighbours(group)
        places, others = np.nonzero(self.counts[linked])
        thirds = linked[places]
        gains = _pooling_gain(self.counts[thirds, others], self.counts[group, thirds])
        return np.bincount(others, gains * (others != thirds), len(self.sizes))

    def _own_gains(self, group: int) -> Array:
        """The terms of a merge that involve the pair alone."""
        inside, between, sizes = np.diag(self.counts), self.counts[group], self.sizes
        gains: Array = (
            _xlogx(inside[group] + inside + 2 * between) - _xlogx(inside[group]) - _xlogx(inside)
        ) / 2
        gains -= _xlogx(between)
        volumes = self.volumes
        mass = sizes if self.model == "sbm" else volumes
        apart = volumes * _log(mass)
        gains -= (volumes[group] + volumes) * _log(mass[group] + mass) - apart[group] - apart
        gains += gammaln(sizes[group] + sizes + 1) - gammaln(sizes[group] + 1) - gammaln(sizes + 1)
        if self.assortative:
            gains += MODULARITY_WEIGHT * (between - volumes[group] * volumes / volumes.sum())
        gains[~self.alive] = gains[group] = -np.inf
        return gains


def _log(values: Array) -> Array:
    logs: Array = np.log(np.maximum(values, _TINY))
    return logs


def _xlogx(values: Array) -> Array:
    products: Array = values * _log(values)
    return products


def _pooling_gain(first: Array, second: Array) -> Array:
    gain: Array = _xlogx(first + second) - _xlogx(first) - _xlogx(second)
    return gain
