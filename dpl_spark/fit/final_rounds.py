"""The rounds of DPL or DCPL, on the engine's blocks, that give the model's labels and their probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dpl_spark.core import degree_prior
from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import neighbour_counts
from dpl_spark.core.kernels.shortlists import FEW_LABELS
from dpl_spark.core.mixture import Mixture, Verdict
from dpl_spark.fit import budget
from dpl_spark.fit.outcome import Round
from dpl_spark.fit.search.e_steps import keep_communities
from dpl_spark.fit.search.rounds import Turn, run_rounds
from dpl_spark.fit.search.state import Arrays, Labeling, Search


@dataclass(frozen=True)
class Settled:
    labeling: Labeling
    probability: Array
    rounds: list[Round]
    stop_reason: str

    def arrays(self) -> Arrays:
        history = np.array([(each.moved, each.pseudo_log_likelihood, each.score) for each in self.rounds])
        reason = np.frombuffer(self.stop_reason.encode(), np.uint8)
        return {
            **self.labeling.arrays(),
            "probability": self.probability,
            "history": history,
            "reason": reason,
        }

    @classmethod
    def restored(cls, search: Search, arrays: Arrays) -> Settled:
        rounds = [Round(int(moved), *figures) for moved, *figures in arrays["history"].tolist()]
        return cls(
            search.restored(arrays), arrays["probability"], rounds, arrays["reason"].tobytes().decode()
        )


class _Rounds:
    """Blocks take one EM step from the pooled estimates. More would drift away where the model fits badly."""

    def __init__(self, search: Search, start: Labeling) -> None:
        self.search, self.current = search, start
        self.history: list[Round] = []
        self.weighed: list[tuple[Labeling, Array]] = []  # the labelings before and after the last round

    def round(self) -> Turn:
        search, current = self.search, self.current
        self.weighed = []
        proposed, probability, own_probability, likelihood = weigh_labels(search, current, em_steps=1)
        labels = keep_communities(current.labels, proposed, search.k_min)
        np.copyto(probability, own_probability, where=labels != proposed)
        moved = int(np.count_nonzero(labels != current.labels))
        self.current = search.counted(labels) if moved else current
        self.weighed = [(current, own_probability), (self.current, probability)]
        self.history.append(Round(moved, likelihood, current.score))
        search.progress.say(f"round {len(self.history)}: {moved:,} labels changed")
        return Turn(moved / len(labels), self.current)


def final_rounds(search: Search, start: Labeling) -> Settled:
    """Rounds for as long as they raise the score. One that lowers it is taken back."""
    rounds = _Rounds(search, start)
    best, reason = run_rounds(rounds, search.options.max_rounds, start, patience=1)
    labeling, probability = next(pair for pair in rounds.weighed if pair[0] is best)
    return Settled(labeling, probability, rounds.history, reason)


def weigh_labels(search: Search, labeling: Labeling, em_steps: int) -> Verdict:
    """One pass. With few labels, each block first takes so many EM steps from the pooled estimates."""
    task: Callable[[RowBlock], Verdict]
    if search.as_published or (labeling.k <= FEW_LABELS and not search.graph.directed):
        task = partial(block_round, labeling.labels, _pooled_mixture(search, labeling), em_steps)
    else:
        task = partial(search.estimates(labeling).weigh, labeling.labels)
    precision = np.dtype(np.float32 if budget.is_coarse(len(labeling.labels)) else np.float64)
    shipped = partial(_narrowed, task, labeling.labels, precision)
    parts = search.blocks.run("EM round", shipped, labeling.labels.itemsize + 1.5 * precision.itemsize)
    *arrays, likelihoods = zip(*parts, strict=True)
    labels, probability, of_labels_left = map(np.concatenate, arrays)
    del parts, arrays
    own_probability = probability.copy()
    own_probability[labels != labeling.labels] = of_labels_left
    return Verdict(labels, probability, own_probability, sum(likelihoods))


def block_round(labels: Array, pooled: Mixture, em_steps: int, block: RowBlock) -> Verdict:
    """One block's part of a round."""
    counts = neighbour_counts(block, labels, len(pooled.shares))
    return pooled.fitted(counts, em_steps).weigh(counts, labels[block.nodes])


def _pooled_mixture(search: Search, labeling: Labeling) -> Mixture:
    pooled, scorer = labeling.pooled, search.scorer
    mixture = Mixture.from_counts(scorer.model, pooled.dense(), pooled.sizes, search.count_scale)
    if scorer.even_shares:
        mixture = replace(mixture, shares=np.full(pooled.k, 1 / pooled.k))
    if not scorer.degree_shape:
        return mixture
    terms = degree_prior.log_terms(pooled.volumes, pooled.sizes, scorer.degree_shape)
    return replace(mixture, degree_terms=terms)


def _narrowed(task: Callable[[RowBlock], Verdict], own: Array, precision: Any, block: RowBlock) -> Verdict:
    """For the way to the driver. Only the nodes that would move send the probability of their own label."""
    labels, probability, own_probability, likelihood = task(block)
    of_labels_left = own_probability[labels != own[block.nodes]]
    return Verdict(
        labels.astype(own.dtype), probability.astype(precision), of_labels_left.astype(precision), likelihood
    )
