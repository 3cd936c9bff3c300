"""The leading eigenvectors of the whole graph, by distributed products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.engines.node_rows import NodeRows
from dpl_spark.fit import budget
from dpl_spark.fit.search.state import Search
from dpl_spark.fit.starts.embedding import Embedding, View
from dpl_spark.fit.starts.iteration import Iteration, Scaling, random_term

# A guard: a signal that needs more steps is too faint for the rounds to keep. It must grow by the root of n.
_MAX_STEPS, _STEPS_PER_LOG = 30, 2.5
_SETTLED = 0.05  # the relative change of an eigenvalue in one step
_EMERGING = 0.3  # noise alone gives estimates near 0
_DEGREES = 1 << 18  # nodes, whose degrees place the noise well enough


@dataclass(frozen=True)
class Spectrum:
    """Of A scaled on both sides by (degree + mean degree)^-1/2 (Qin and Rohe 2013)."""

    values: Array  # (columns,) largest in size first, as multiples of the largest that noise would give
    n_nodes: int
    term: NodeRows  # (nodes, columns) a basis of their vectors, each row up to a positive factor
    rotation: Array  # (columns, columns) from that basis to the vectors

    @property
    def n_outliers(self) -> int:
        """How many eigenvalues stand clear of the noise: about one for each community."""
        return _count_outliers(self.values, self.n_nodes)

    @property
    def n_emerging(self) -> int:
        """In a large graph, these also hold a signal: one whose vector is still mixed with noise."""
        return int(np.count_nonzero(np.abs(self.values) > _EMERGING))

    def embedding(self, dimensions: int) -> Embedding:
        return Embedding([View(self.term, self.rotation[:, :dimensions])])


def leading_spectrum(search: Search, columns: int, wanted: int | None, until_crowded: bool) -> Spectrum:
    """Subspace iteration with a Chebyshev filter, which damps the range that noise alone would fill.

    The second kind would save a step, but it lifts the edge of the noise until that passes for a signal.
    It stops once `wanted` outliers have settled; without `wanted`, once faint ones have had time to emerge.
    """
    n = search.graph.n_nodes
    scaling = Scaling(search.mean_weight, 2 * search.graph.n_edges / n)
    edge = _noise_edge(search.strength[:_DEGREES] / scaling.unit, scaling.mean)  # nodes are in random order
    cutoff = edge * max(0.5, 1 - 3 / np.sqrt(n))  # the edge is blurred in a small graph

    # Each eigenvalue of a two-sided graph has a mirror image, whose vector only tells the sides apart.
    n_values, two_sided = columns, search.graph.bipartite
    if two_sided:
        columns = 2 * columns if budget.is_coarse(n) else min(2 * columns, n)
        n_values = min(n_values, max(columns // 2, 1))
    iteration = Iteration(search, *random_term(search, scaling, search.strength, columns, leading=True))
    values = np.zeros(n_values)
    for step in range(1, max(_MAX_STEPS, int(_STEPS_PER_LOG * np.log(n))) + 1):
        rayleigh = iteration.advance("multiply", scaling, min(step, 2) / cutoff, recurring=True)
        estimates, rotation = np.linalg.eigh((rayleigh + rayleigh.T) / (2 * edge))
        order = np.argsort(-estimates if two_sided else -np.abs(estimates), kind="stable")[:n_values]
        earlier, values, rotation = values, estimates[order], rotation[:, order]
        crowded = until_crowded and _count_outliers(values, n) == n_values
        if crowded or _settled(earlier, values, step, n, wanted):
            break
    if iteration.previous:
        iteration.previous.destroy()
    # The last product is one more step, already paid for. Its vectors are brought back to equal lengths.
    rotation = np.linalg.solve(iteration.damping, rotation)
    lengths = np.sqrt(np.maximum(np.diag(rotation.T @ iteration.gram @ rotation), 1e-30))
    return Spectrum(values, n, iteration.current, rotation / lengths)


def _noise_edge(strength: Array, mean: float) -> float:
    """Where the spectrum of a random graph with these degrees ends, by the quadratic vector equation."""
    shares, bounds = np.histogram(strength / (strength + mean), bins=200, range=(0, 1))
    variances = ((bounds[:-1] + bounds[1:]) / 2)[shares > 0]
    t = np.linspace(0.01, 0.99, 99)[:, None] / variances.max()
    squares = (shares[shares > 0] * variances / (t * (1 - variances * t))).sum(axis=1) / (
        mean * len(strength)
    )
    return float(np.sqrt(squares.min()))


def _count_outliers(values: Array, n_nodes: int) -> int:
    return int(np.count_nonzero(np.abs(values) > 1.01 + n_nodes ** (-2 / 3)))


def _settled(earlier: Array, values: Array, step: int, n_nodes: int, wanted: int | None) -> bool:
    outliers, columns = _count_outliers(values, n_nodes), len(values)
    enough = outliers >= min(wanted or columns, columns)
    if not enough and step < np.log(n_nodes) * (1 if wanted is None else 2):
        return False
    if enough and outliers < columns and abs(values[outliers]) < _EMERGING:
        return True  # behind a clear gap, rounds finish the work for less than products would
    growth = np.abs(values) - np.abs(earlier)
    emerging = not enough and bool(np.any((np.abs(values) > _EMERGING) & (growth > 0.1)))
    leading = slice(min(outliers, wanted or outliers))
    return not emerging and bool(np.all(growth[leading] <= _SETTLED * np.abs(values[leading])))
