"""Quick rounds for the search: one pass each, with EM cut to a single E step."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import neighbour_counts, sum_by_label
from dpl_spark.core.hashing import node_uniforms
from dpl_spark.core.mixture import Mixture
from dpl_spark.fit.passes import counts_bytes_per_node, pooled
from dpl_spark.fit.search import Labeling, Search

FEW_MOVES = 1e-3  # labels have settled when no more than this share of them change
_SMALL_GAIN = 5e-4  # as a share of the likelihood that the labels have gained over one community


def refine(search: Search, start: Labeling, max_rounds: int) -> Labeling:
    """The best-scoring labeling that up to `max_rounds` rounds from `start` meet.

    A round's two exchanges share a pass: the blocks return the statistics of the labels they were sent, and
    propose new labels under the previous round's estimates.
    """
    if start.k == 1:
        return start
    best = start
    labels = earlier = start.labels
    block_counts, sizes = start.block_counts, start.sizes
    small_gain = _SMALL_GAIN * search.scorer.likelihood_gain(block_counts, sizes)
    stalled = 0
    for number in range(max_rounds + 1):
        block_counts, sizes, proposed = _exchange(search, labels, smoothed(search, block_counts, sizes))
        if number > 0:
            current = search.labeling(labels, block_counts, sizes)
            stalled = 0 if current.score > best.score + small_gain else stalled + 1
            best = current if current.score > best.score else best
        if stalled == 2 or np.count_nonzero(proposed != labels) <= FEW_MOVES * len(labels):
            break
        earlier, labels = (
            labels,
            keep_communities(labels, _damped(search, earlier, labels, proposed), search.k_min),
        )
    return best


def shake(search: Search, start: Labeling, drawn_rounds: int, plain_rounds: int) -> Labeling:
    """Rounds in which doubtful nodes draw their label, then plain ones. The better of that and `start`.

    Where degrees are low, neighbours hold each other in wrong labels, which no single move would mend.
    """
    if start.k == 1:
        return start
    labels, block_counts, sizes = start.labels, start.block_counts, start.sizes
    for _ in range(drawn_rounds):
        key = search.new_key()
        block_counts, sizes, drawn = _exchange(search, labels, smoothed(search, block_counts, sizes), key)
        labels = keep_communities(labels, drawn, search.k_min)
    return max(start, refine(search, search.counted(labels), plain_rounds), key=lambda each: each.score)


def _exchange(
    search: Search, labels: Array, mixture: Mixture, key: int | None = None
) -> tuple[Array, Array, Array]:
    """O and n of `labels`, and the labels that the blocks propose: drawn with `key`, or else the best."""
    k = len(mixture.shares)
    task = partial(_count_and_propose, labels, mixture, key)
    results = search.engine.run("refine", task, 2 + counts_bytes_per_node(search.graph, k))
    proposed = np.concatenate([proposal for _, proposal in results])
    return pooled((part for part, _ in results), k), np.bincount(labels, minlength=k), proposed


def smoothed(search: Search, block_counts: Array, sizes: Array) -> Mixture:
    """Estimates with a little weight in every cell, so that no move is ruled out for good."""
    volumes = block_counts.sum(axis=1)
    shares = volumes / volumes.sum()
    # Half an edge in the average cell, but never more than a twentieth of the graph.
    extra = min(search.mean_weight * len(sizes) ** 2 / 2, volumes.sum() / 20)
    return search.mixture(block_counts + extra * np.outer(shares, shares), sizes)


def keep_communities(labels: Array, proposed: Array, wanted: int) -> Array:
    """Take back the moves out of emptied communities, largest first, until `wanted` of them have members."""
    sizes = np.bincount(labels)
    while True:
        new_sizes = np.bincount(proposed, minlength=len(sizes))
        emptied = np.flatnonzero((new_sizes[: len(sizes)] == 0) & (sizes > 0))
        missing = wanted - np.count_nonzero(new_sizes)
        if missing <= 0 or len(emptied) == 0:
            return proposed
        refilled = emptied[np.argsort(-sizes[emptied], kind="stable")[:missing]]
        proposed = np.where(np.isin(labels, refilled), labels, proposed)


def _damped(search: Search, earlier: Array, labels: Array, proposed: Array) -> Array:
    """Hold half of the nodes that want their earlier label back, which breaks up two-state flips."""
    returning = np.flatnonzero((proposed != labels) & (proposed == earlier))
    held = returning[search.random.random_sample(len(returning)) < 0.5]
    proposed[held] = labels[held]
    return proposed


def _count_and_propose(
    labels: Array, mixture: Mixture, key: int | None, block: RowBlock
) -> tuple[Any, Array]:
    k = len(mixture.shares)
    counts = neighbour_counts(block, labels, k)
    if key is None:
        proposed = mixture.best_labels(counts)
    else:
        proposed = mixture.drawn_labels(counts, node_uniforms(np.arange(block.n_rows) + block.first, key))
    return sum_by_label(counts, labels[block.nodes], k), narrow(proposed, k)
