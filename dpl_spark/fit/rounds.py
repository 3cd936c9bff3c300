"""The rounds of DPL and DCPL that give the final labels and their probabilities."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import neighbour_counts
from dpl_spark.core.mixture import Mixture
from dpl_spark.fit.outcome import Round
from dpl_spark.fit.refine import FEW_MOVES, keep_communities
from dpl_spark.fit.search import Arrays, Labeling, Search

_EM_STEPS_TO_CONVERGE = 100
_SETTLED_LIKELIHOOD = 1e-6
_DRIFT = 1e-3  # as a share of the likelihood that the labels have gained over one community


@dataclass(frozen=True)
class Settled:
    labeling: Labeling
    probability: Array
    rounds: list[Round]
    stop_reason: str


def papers_rounds(search: Search, start: Labeling) -> Settled:
    """Rounds with EM run to convergence in every block, and no guard: the published algorithm."""
    current, earlier, history = start, start, list[Round]()
    while True:
        new, probability = _round(search, current, _EM_STEPS_TO_CONVERGE, history, refill=False)
        likelihoods = [each.pseudo_log_likelihood for each in history[-2:]]
        steady = len(history) > 1 and math.isclose(*likelihoods, rel_tol=_SETTLED_LIKELIHOOD)
        reason = _stop_reason(search, earlier, new, history, "settled" if steady else None)
        if reason:
            return Settled(new, probability, history, reason)
        earlier, current = current, new


def guarded_rounds(search: Search, start: Labeling) -> Settled:
    """Rounds from labels that a search has found, for as long as they raise the score.

    Blocks take one EM step from the pooled estimates. Where that drifts away from the labels, as it can when
    the model fits badly, the round is done again with the pooled estimates as they are.
    """
    current, earlier, history, em_steps = start, start, list[Round](), 1
    drift = _DRIFT * abs(search.scorer.likelihood_gain(start.block_counts, start.sizes))
    while True:
        new, probability = _round(search, current, em_steps, history, refill=True)
        if em_steps and new.score < current.score - drift:
            em_steps = 0
            history.pop()
            continue
        stalled = new.score <= current.score + drift / 10
        reason = _stop_reason(search, earlier, new, history, "no gain" if stalled else None)
        if reason:
            return Settled(new, probability, history, reason)
        earlier, current = current, new


def _stop_reason(
    search: Search,
    earlier: Labeling,
    new: Labeling,
    history: list[Round],
    levelled_off: str | None,
) -> str | None:
    few = FEW_MOVES * len(new.labels)
    if history[-1].moved <= few:
        return "settled"
    if len(history) > 1 and np.count_nonzero(new.labels != earlier.labels) <= min(
        few, history[-1].moved / 10
    ):
        return "two-state flip"
    if levelled_off:
        return levelled_off
    return "max rounds" if len(history) >= search.options.max_rounds else None


def _round(
    search: Search, current: Labeling, em_steps: int, history: list[Round], refill: bool
) -> tuple[Labeling, Array]:
    def work() -> Arrays:
        task = partial(
            block_round, current.labels, search.mixture(current.block_counts, current.sizes), em_steps
        )
        parts, probabilities, likelihoods = zip(*search.engine.run("EM round", task, 10), strict=True)
        labels, probability = np.concatenate(parts), np.concatenate(probabilities)
        if refill:
            kept = keep_communities(current.labels, labels, current.k)
            # A node held in a community that would have emptied has at most what its first choice left over.
            labels, probability = (
                kept,
                np.where(kept == labels, probability, np.minimum(probability, 1 - probability)),
            )
        moved = np.count_nonzero(labels != current.labels)
        new = search.counted(labels) if moved else current
        return {**new.arrays(), "probability": probability, "figures": np.array([moved, sum(likelihoods)])}

    arrays = search.step(f"round-{len(history) + 1}-em-{em_steps}", work)
    moved, likelihood = arrays["figures"]
    history.append(Round(int(moved), float(likelihood), current.score))
    search.progress.say(f"round {len(history)}: {int(moved):,} labels changed")
    return search.restored(arrays), arrays["probability"]


def block_round(labels: Array, pooled: Mixture, em_steps: int, block: RowBlock) -> tuple[Array, Array, float]:
    """One block's part of a round: its new labels, their probabilities, and its pseudo log-likelihood."""
    k = len(pooled.shares)
    counts = neighbour_counts(block, labels, k)
    new_labels, probability, likelihood = pooled.fitted(counts, em_steps).assign(counts)
    return narrow(new_labels, k), probability, likelihood
