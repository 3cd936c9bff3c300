"""What every step of a fit shares: the graph, the options, the score, and the best labeling so far."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dpl_spark.core import degree_prior
from dpl_spark.core.arrays import Array, label_sums, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.sums import row_strength
from dpl_spark.core.pooled import Flow, Pooled, as_matrix
from dpl_spark.core.rates import Rates, estimate
from dpl_spark.core.score import Score, Scorer
from dpl_spark.core.weights import Weighing, evidence, weight_histogram
from dpl_spark.engines.seam import Engine, Graph
from dpl_spark.errors import DplSparkError
from dpl_spark.fit import budget
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.fit.search.views import Held, OnEngine, View
from dpl_spark.fit.step_store import Checkpoint
from dpl_spark.machine import release_memory
from dpl_spark.progress import Progress

Arrays = dict[str, Array]

STEP_PREFIXES = ("search-", "faint-")  # of the steps before and after `assume_even_shares`
_CLEAR_GAIN = 0.02  # of the score: worth another try, or worth relabelling nodes after a warm start
_SMALL_GRAPH_EDGES = 250_000  # so cheap to search that nothing is skipped


@dataclass(frozen=True)
class Labeling:
    """Labels in 0..K-1, all of them used, with their pooled statistics."""

    labels: Array  # (nodes,)
    pooled: Pooled
    scored: Score

    @property
    def k(self) -> int:
        return self.pooled.k

    @property
    def score(self) -> float:
        return self.scored.value

    def arrays(self) -> Arrays:
        pooled, links, flow = self.pooled, self.pooled.upper, {}
        if pooled.outward is not None:
            arcs, sent = pooled.outward
            flow = {"sent": sent, "arcs_indptr": arcs.indptr, "arcs_indices": arcs.indices, "arcs": arcs.data}
        return {
            **flow,
            "labels": self.labels,
            "totals": np.stack([pooled.inside, pooled.volumes]),
            "indptr": links.indptr,
            "indices": links.indices,
            "cells": links.values,
            "exact": np.array(pooled.exact),
        }


class Search:
    def __init__(
        self, engine: Engine, options: FitOptions, progress: Progress, checkpoint: Checkpoint | None = None
    ) -> None:
        self.graph, self.options, self.progress, self.checkpoint = engine.graph, options, progress, checkpoint
        graph = self.graph
        _refuse_misfits(graph, options)
        self.k_min = options.k_min
        self.k_max = (
            max(1, graph.n_nodes // 2) if options.k_max is None else min(options.k_max, graph.n_nodes)
        )
        self.is_small = graph.n_edges < _SMALL_GRAPH_EDGES

        self.as_published = options.is_the_papers and self.k_is_given
        self.blocks = OnEngine(engine, progress)
        held = budget.is_held(graph.n_edges) and not self.as_published
        self.view: View = Held.of(self.blocks) if held else self.blocks
        self.as_given = self.view  # with the weights as they are
        self.weighing: Weighing | None = None
        self.strength, variance = graph.strength, None
        if graph.weighted:
            variance = 0.0 if self.as_published else self._weigh()
        total = float(self.strength.sum(dtype=np.float64))
        self.mean_weight = total / (2 * graph.n_edges)
        # A pair that is linked both ways tells little more than once.
        n_pairs = int(graph.degree.sum(dtype=np.int64)) // 2
        once = n_pairs / graph.n_edges
        worth = once * evidence(graph.n_nodes, n_pairs, self.mean_weight, variance)
        # What a unit of weight is worth in an E step. The paper counts weights, of at least 1 on average.
        self.count_scale = worth if self.weighing else once * max(1.0, 1 / self.mean_weight)
        plain = options.model == "sbm" or graph.weighted or graph.directed or options.is_the_papers
        self.scorer = Scorer(
            options.model,
            options.criterion,
            graph.n_nodes,
            graph.n_edges,
            total,
            graph.weighted,
            worth,
            0.0 if plain else degree_prior.shape(graph.degree),
            two_sided=graph.bipartite,
        )
        self.random = np.random.RandomState(options.seed)
        self.k_scores: dict[int, float] = {}  # the best score seen at each K of the range
        self._best: Labeling | None = None
        self.winner = "none"  # the name of the proposal that was last accepted

    def _weigh(self) -> float:
        """From here on the search sees weights as `Weighing` makes them. Returns their variance."""
        graph = self.graph
        bins, counts = map(np.concatenate, zip(*self.view.run("weigh", weight_histogram, 0), strict=True))
        mean = float(graph.strength.sum()) / (2 * graph.n_edges)
        self.weighing = Weighing.of(np.bincount(bins, counts), graph.n_nodes, mean)
        self.view, self.blocks = self.view.weighed(self.weighing), self.blocks.weighed(self.weighing)
        strengths, squares = zip(*self.view.run("weigh", _moments, 16), strict=True)
        self.strength = np.concatenate(strengths)
        mean = self.strength.sum() / (2 * graph.n_edges)
        return max(float(np.concatenate(squares).sum() / (2 * graph.n_edges) - mean**2), 0.0)

    @property
    def best(self) -> Labeling:
        return self._best or self.one_community()

    @property
    def k_is_given(self) -> bool:
        return self.options.k_min == self.options.k_max

    def assume_even_shares(self) -> None:
        """From here on, a large community is no likelier than a small one. Earlier scores are forgotten."""
        self.scorer = replace(self.scorer, even_shares=True)
        self.k_scores, self._best = {}, None

    def new_key(self) -> int:
        """For `node_uniforms`, by which blocks draw random numbers."""
        return int(self.random.randint(1 << 62, dtype=np.int64))

    def score(self, pooled: Pooled) -> Score:
        scored = self.scorer(pooled)
        if self.k_min <= pooled.k <= self.k_max:
            self.k_scores[pooled.k] = max(self.k_scores.get(pooled.k, -np.inf), scored.value)
        return scored

    def labeling(self, labels: Array, pooled: Pooled) -> Labeling:
        """Score labels whose statistics are known, and close the gaps that unused labels leave."""
        if not pooled.sizes.all():
            numbers = np.maximum(np.cumsum(pooled.sizes > 0, dtype=np.int32) - 1, 0)
            labels, pooled = narrow(numbers, pooled.k)[labels], pooled.regrouped(numbers)
        return Labeling(narrow(labels, pooled.k), pooled, self.score(pooled))

    def counted(self, labels: Array) -> Labeling:
        """Score any labels, by one pass."""
        labels, k = without_gaps(labels)
        return self.labeling(labels, self.view.count(labels, k))

    def regrouped(self, labeling: Labeling, groups: Array) -> Labeling:
        """Give each label l the label `groups[l]`, without a pass."""
        return self.labeling(narrow(groups, len(groups))[labeling.labels], labeling.pooled.regrouped(groups))

    def one_community(self) -> Labeling:
        n, total = self.graph.n_nodes, np.array([[self.scorer.total_weight]])
        sizes = np.array([n])
        pooled = Pooled.of_arcs(total / 2, sizes) if self.graph.directed else Pooled.of_matrix(total, sizes)
        return self.labeling(np.zeros(n, np.uint8), pooled)

    def estimates(self, labeling: Labeling) -> Rates:
        return estimate(labeling.pooled, self.scorer, labeling.scored.plain, self.count_scale)

    def propose(self, name: str, work: Callable[[], Labeling], cautious: bool = False) -> Labeling:
        """Make a labeling as a step, and put it to `accept`."""
        return self.accept(name, self.step(name, lambda: work().arrays()), cautious)

    def accept(self, name: str, arrays: Arrays, cautious: bool = False) -> Labeling:
        """It is the best if it scores higher; if `cautious`, clearly higher and with no less modularity."""
        labeling, best = self.restored(arrays), self._best
        self.progress.say(f"{name}: K = {labeling.k:,}, score {labeling.score:,.1f}")
        if best is None or (_is_safe_gain(labeling, best) if cautious else labeling.score > best.score):
            self._best, self.winner = labeling, name
        return labeling

    def step(self, name: str, work: Callable[[], Arrays]) -> Arrays:
        """Do `work`, unless a checkpoint has its result.

        Each step draws from a stream of its own, so that skipping one does not change the next.
        """
        stored = STEP_PREFIXES[self.scorer.even_shares] + name.replace(" ", "-")
        saved = self.checkpoint.load(stored) if self.checkpoint else None
        if saved is not None:
            self.k_scores = {int(k): float(score) for k, score in saved["k_scores"]}
            return saved
        if not self.is_small:
            release_memory()
        self.reseed(name)
        arrays = work()
        if self.checkpoint:
            self.checkpoint.save(stored, {**arrays, "k_scores": np.array(sorted(self.k_scores.items()))})
        return arrays

    def reseed(self, name: str) -> None:
        self.random = np.random.RandomState([self.options.seed, zlib.crc32(name.encode())])

    def restored(self, arrays: Arrays) -> Labeling:
        labels, (inside, volumes) = arrays["labels"], arrays["totals"]
        upper = RowBlock(0, 0, arrays["indptr"], arrays["indices"], arrays["cells"])
        flow = None
        if "sent" in arrays:
            arcs = RowBlock(0, 0, arrays["arcs_indptr"], arrays["arcs_indices"], arrays["arcs"])
            flow = Flow(as_matrix(arcs, len(inside)), arrays["sent"])
        return self.labeling(
            labels, Pooled(inside, volumes, label_sums(labels), upper, bool(arrays["exact"]), flow)
        )


def _refuse_misfits(graph: Graph, options: FitOptions) -> None:
    if graph.directed and options.is_the_papers:
        raise DplSparkError(
            "the published algorithm knows neither directions nor sides; allow repair, or use another start"
        )
    if graph.bipartite and options.model == "sbm":
        raise DplSparkError(
            "the two sides of a graph differ in degree, which sbm cannot fit; use the model dcsbm"
        )


def is_clear_gain(labeling: Labeling, earlier: Labeling) -> bool:
    return labeling.score > earlier.score + _CLEAR_GAIN * abs(earlier.score)


def _is_safe_gain(labeling: Labeling, earlier: Labeling) -> bool:
    modularity = earlier.pooled.modularity()
    return is_clear_gain(labeling, earlier) and (
        modularity <= 0 or labeling.pooled.modularity() >= modularity
    )


def without_gaps(labels: Array) -> tuple[Array, int]:
    """The labels renumbered in order from 0, and how many there are."""
    used = label_sums(labels) > 0
    if used.all():
        return labels, len(used)
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return narrow(numbers, numbers[-1] + 1)[labels], int(numbers[-1]) + 1


def _moments(block: RowBlock) -> tuple[Array, Array]:
    assert block.weights is not None
    return row_strength(block), row_strength(replace(block, weights=np.square(block.weights)))
