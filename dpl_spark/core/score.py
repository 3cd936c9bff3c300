"""The one score that ranks labelings: a block model's log-likelihood less a penalty, from O and n alone.

O has two descriptions, and the better one counts. The *general* one has a rate for each pair of labels. The
*plain* one tells only what stays inside each label and what leaves it, and lets the rest land at random.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from dpl_spark.core import degree_prior
from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.shortlists import FEW_LABELS
from dpl_spark.core.pooled import Pooled, Way


class Score(NamedTuple):
    value: float
    gain: float  # the likelihood over that of one community, before the penalty
    plain: bool  # whether rounds and merges should use the plain description; among few labels they never do


@dataclass(frozen=True)
class Scorer:
    """Scores are in nats gained over one community, so the labeling with K = 1 scores 0."""

    model: str
    criterion: str
    n_nodes: int
    n_edges: int
    total_weight: float  # the sum of O
    weighted: bool
    evidence: float  # what one unit of weight is worth in a Poisson likelihood
    degree_shape: float = 0.0  # from `degree_prior.shape`
    even_shares: bool = False  # whether unequal sizes earn no shorter description
    two_sided: bool = False

    def __call__(self, pooled: Pooled) -> Score:
        """Every label must be used."""
        if pooled.k == 1:
            return Score(0.0, 0.0, False)
        sizes, k = pooled.sizes.astype(np.float64), pooled.k
        if pooled.outward is not None:
            return self._with_directions(pooled, sizes)
        whole = np.array([self.total_weight]), np.array([float(self.n_nodes)])
        shared = self._within(pooled.inside, pooled.volumes, sizes) - self._within(whole[0], *whole)
        labels, scores = self._labels_length(sizes), []
        if pooled.exact:
            upper, cells = pooled.upper, pooled.upper.values
            pairs = np.repeat(sizes, np.diff(upper.indptr)) * sizes.take(upper.indices)
            gain = shared + self._log_likelihood(cells, pairs)
            length = self._counts_length(pooled.inside / 2, cells, k * (k - 1) / 2)
            scores.append(Score(gain - labels - length, gain, False))
        if not pooled.exact or (k > 3 and self.criterion == "mdl"):  # up to 3 labels, the two are the same
            gain = shared + self._at_random(pooled.outside, sizes)
            length = self._counts_length(pooled.inside / 2, pooled.outside / 2, k)
            scores.append(Score(gain - labels - length, gain, k > FEW_LABELS))
        return max(scores)

    def mass(self, pooled: Pooled, way: Way) -> Array:
        """What each label's edges of one way are in proportion to.

        In a directed graph a node has one degree factor, so its share of out-edges speaks of its label (Zhu,
        Yan and Moore 2014). In a two-sided one that share only tells its side.
        """
        return pooled.sizes if self.model == "sbm" else way.volumes if self.two_sided else pooled.volumes

    def _with_directions(self, pooled: Pooled, sizes: Array) -> Score:
        """The same two descriptions, of M. Counts are Poisson."""
        k, total, inside = pooled.k, self.total_weight / 2, pooled.inside / 2
        shared, labels = _sum_xlogx(inside) - total * np.log(total), self._labels_length(sizes)
        for way in pooled.ways:
            mass = self.mass(pooled, way)
            shared -= xlogy(way.volumes, mass / mass.sum()).sum()
        scores = []
        if pooled.exact:
            cells = pooled.ways[0].links.values
            gain = self.evidence * (shared + _sum_xlogx(cells))
            scores.append(Score(gain - labels - self._counts_length(inside, cells, k * (k - 1)), gain, False))
        if not pooled.exact or (k > 3 and self.criterion == "mdl"):
            leaving, arriving = (way.outside for way in pooled.ways)
            loose = leaving.sum()
            pairings = xlogy(loose, loose / max(loose**2 - leaving @ arriving, 1e-300))
            gain = self.evidence * (shared + _sum_xlogx(leaving) + _sum_xlogx(arriving) + pairings)
            length = self._counts_length(inside, np.append(leaving, arriving) / 2, 2 * k)
            scores.append(Score(gain - labels - length, gain, k > FEW_LABELS))
        return max(scores)

    @property
    def _is_bernoulli(self) -> bool:
        return self.model == "sbm" and not self.weighted

    def _log_likelihood(self, counts: Array, pairs: Array) -> float:
        """Of so much weight among so many pairs of nodes, each cell at its own density."""
        density = counts / np.maximum(pairs, 1)
        likelihood = counts @ np.log(np.where(counts > 0, density, 1))
        if self._is_bernoulli:
            return float(likelihood + xlog1py(pairs - counts, -np.minimum(density, 1 - 1e-15)).sum())
        return float(self.evidence * likelihood)

    def _within(self, inside: Array, volumes: Array, sizes: Array) -> float:
        """The terms of single labels: their inner edges and their nodes' degrees."""
        likelihood = self._log_likelihood(inside / 2, sizes * (sizes - 1) / 2)
        if self.model == "dcsbm":
            likelihood -= self.evidence * (volumes @ np.log(volumes / sizes))
            if self.degree_shape:
                per_edge, per_node = degree_prior.log_terms(volumes, sizes, self.degree_shape)
                likelihood += self.evidence * (per_edge @ volumes + per_node @ sizes)
        return float(likelihood)

    def _at_random(self, outside: Array, sizes: Array) -> float:
        """The edges between labels, if their ends are paired at random."""
        total = outside.sum()
        if total == 0:
            return 0.0
        likelihood = xlogy(outside, outside / sizes).sum() + total / 2 * np.log(
            total / (total**2 - outside @ outside)
        )
        # A Bernoulli likelihood keeps the term -mean that the Poisson ones above all leave out.
        return float(likelihood - total / 2 if self._is_bernoulli else self.evidence * likelihood)

    def _labels_length(self, sizes: Array) -> float:
        """The nats that describe the labels, whose order is free, and their sizes (Peixoto 2017)."""
        k, n = len(sizes), self.n_nodes
        if self.criterion == "bic":
            return float(n * np.log(k))
        labels = gammaln(n + 1) - gammaln(sizes + 1).sum() + _log_ways(n - k, k)
        return float((n * np.log(k) if self.even_shares else labels) - gammaln(k + 1))

    def _counts_length(self, inside: Array, between: Array, n_between: float) -> float:
        """The nats that describe the weight inside each label, and in `n_between` other cells."""
        k, per_weight = len(inside), 2 * self.n_edges / self.total_weight
        if self.criterion == "bic":
            return float((k + n_between - 1) * np.log(self.n_nodes))
        inside, between = inside * per_weight, between * per_weight
        together = _log_ways(self.n_edges, k + n_between)
        # Telling the two kinds of cell apart is shorter where few edges cross, which finds small communities.
        apart = np.log1p(self.n_edges) + _log_ways(inside.sum(), k) + _log_ways(between.sum(), n_between)
        # Once the counts are told, the graph is likelier than under Poisson means that merely equal them.
        told = _stirling_gap(inside) + _stirling_gap(between) - _stirling_gap(np.array([self.n_edges]))
        return float(min(together, apart) - told)


def _sum_xlogx(counts: Array) -> float:
    return float(xlogy(counts, counts).sum())


def _stirling_gap(counts: Array) -> float:
    """The sum of log(c!) - c log c + c, by Gosper's formula, which is within 0.004 for any count."""
    terms = counts[counts > 0].astype(np.float64, copy=False)  # in place from here: there may be millions
    terms *= 2
    terms += 1 / 3
    terms *= np.pi
    return float(np.log(terms, out=terms).sum() / 2)


def _log_ways(items: float, boxes: float) -> float:
    """The log of the number of ways to share equal items among boxes."""
    return float(gammaln(items + boxes) - gammaln(items + 1) - gammaln(boxes))
