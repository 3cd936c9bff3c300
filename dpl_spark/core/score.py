"""The one score that ranks labelings: a block model's log-likelihood less a penalty, from O and n alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from dpl_spark.core import degree_prior
from dpl_spark.core.arrays import Array
from dpl_spark.core.measures import block_density, ordered_pairs


@dataclass(frozen=True)
class Scorer:
    """Scores are in nats gained over one community, so the labeling with K = 1 scores 0."""

    model: str
    criterion: str
    n_nodes: int
    n_edges: int
    total_weight: float  # the sum of O
    weighted: bool
    degree_shape: float = 0.0  # from `degree_prior.shape`
    even_shares: bool = False  # whether unequal sizes earn no shorter description

    def __call__(self, block_counts: Array, sizes: Array) -> float:
        used = np.flatnonzero(sizes)
        if len(used) == 1:
            return 0.0
        block_counts, sizes = block_counts[np.ix_(used, used)], sizes[used]
        return self.likelihood_gain(block_counts, sizes) - self._penalty(block_counts, sizes)

    @property
    def evidence(self) -> float:
        """What one unit of weight is worth in a Poisson likelihood.

        An edge of mean weight counts once, so the unit of the weights does not decide K. Without weights a
        pair is Bernoulli, whose variance is (1 - density) times the Poisson's; that matters in tiny graphs.
        """
        if self.weighted:
            return 2 * self.n_edges / self.total_weight
        density = 2 * self.n_edges / (self.n_nodes * (self.n_nodes - 1.0))
        return 1 / (1 - min(density, 0.5))

    def likelihood_gain(self, block_counts: Array, sizes: Array) -> float:
        whole = self._log_likelihood(np.array([[self.total_weight]]), np.array([self.n_nodes]))
        return self._log_likelihood(block_counts, sizes) - whole

    def _log_likelihood(self, block_counts: Array, sizes: Array) -> float:
        density = block_density(block_counts, sizes)
        likelihood = xlogy(block_counts, density).sum() / 2
        if self.model == "sbm" and not self.weighted:
            return float(likelihood + xlog1py(ordered_pairs(sizes) - block_counts, -density).sum() / 2)
        if self.model == "dcsbm":
            volumes = block_counts.sum(axis=1)
            likelihood -= xlogy(volumes, volumes / sizes).sum()
            if self.degree_shape:
                per_edge, per_node = degree_prior.log_terms(volumes, sizes, self.degree_shape)
                likelihood += per_edge @ volumes + per_node @ sizes
        return float(self.evidence * likelihood)

    def _penalty(self, block_counts: Array, sizes: Array) -> float:
        k, n = len(sizes), self.n_nodes
        if self.criterion == "bic":
            return float(n * np.log(k) + (k * (k + 1) / 2 - 1) * np.log(n))
        # The nats that describe the labels (whose order is free), their sizes and the counts (Peixoto 2017).
        labels = gammaln(n + 1) - gammaln(sizes + 1).sum() + _log_ways(n - k, k)
        counts = self._counts_length(block_counts * (2 * self.n_edges / self.total_weight))
        return float((n * np.log(k) if self.even_shares else labels) - gammaln(k + 1) + counts)

    def _counts_length(self, block_counts: Array) -> float:
        k = len(block_counts)
        inside, between = block_counts.diagonal() / 2, block_counts[np.tri(k, k, -1, bool)]
        together = _log_ways(self.n_edges, k + len(between))
        # Telling the two kinds of cell apart is shorter where few edges cross, which finds small communities.
        apart = np.log1p(self.n_edges) + _log_ways(inside.sum(), k) + _log_ways(between.sum(), len(between))
        # Once the counts are told, the graph is likelier than under Poisson means that merely equal them.
        told = (
            _stirling_gap(inside)
            + _stirling_gap(between[between > 0])
            - _stirling_gap(np.array([self.n_edges]))
        )
        return float(min(together, apart) - told)


def _stirling_gap(counts: Array) -> float:
    return float((gammaln(counts + 1) - xlogy(counts, counts) + counts).sum())


def _log_ways(items: float, boxes: int) -> float:
    """The log of the number of ways to share equal items among boxes."""
    return float(gammaln(items + boxes) - gammaln(items + 1) - gammaln(boxes))
