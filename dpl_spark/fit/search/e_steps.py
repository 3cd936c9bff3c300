"""Quick rounds of DPL or DCPL for the search, with EM cut to a single E step."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, label_sums, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.hashing import node_uniforms
from dpl_spark.core.kernels.shortlists import FEW_LABELS, Scores, shortlist
from dpl_spark.fit.search.rounds import Turn, run_rounds
from dpl_spark.fit.search.state import Labeling, Search
from dpl_spark.fit.search.views import Held

_FIRST_NODES = 1 << 16  # are a random sample, and most often show that no community has emptied


class ESteps:
    """Each node takes its most probable label or, if `drawn`, one of its three likeliest by the odds."""

    def __init__(self, search: Search, start: Labeling, drawn: bool = False) -> None:
        self.search, self.drawn = search, drawn
        self.counted = start  # the latest labeling whose statistics are known; the estimates come from it
        self.labels = self._earlier = start.labels

    def round(self) -> Turn:
        search, labels, k = self.search, self.labels, self.counted.k
        task = partial(
            _choose, labels, search.estimates(self.counted).scores, search.new_key() if self.drawn else None
        )
        latest = None
        if labels is self.counted.labels:
            results = search.view.run("round", task, labels.itemsize)
        else:  # on the engine, a pass counts the labels that it is sent, and proposes the next ones
            pooled, results = search.blocks.count_and_run("round", labels, k, task, labels.itemsize)
            self.counted = latest = search.labeling(labels, pooled)
        chosen = np.concatenate(results)
        moved = np.count_nonzero(chosen != labels)
        if not self.drawn:  # holding half of the nodes that want their earlier label back breaks up flips
            returning = np.flatnonzero((chosen != labels) & (chosen == self._earlier))
            held = returning[search.random.random_sample(len(returning)) < 0.5]
            chosen[held] = labels[held]
        if self.counted.k < k:  # the new estimates have no place for a label that had emptied
            present = label_sums(labels, k) > 0
            chosen = narrow(np.cumsum(present) - 1, self.counted.k)[np.where(present[chosen], chosen, labels)]
        self._earlier = self.counted.labels
        self.labels = keep_communities(self._earlier, chosen, search.k_min)
        if moved and isinstance(search.view, Held):
            self.counted = latest = search.counted(self.labels)
            self.labels = latest.labels
        return Turn(moved / len(labels), latest)


def refine(search: Search, start: Labeling, most: int) -> Labeling:
    """The best labeling that so many rounds from `start` meet."""
    if start.k == 1:
        return start
    lag = not isinstance(search.view, Held)
    return run_rounds(ESteps(search, start), most + lag, start).best or start


def shake(search: Search, start: Labeling, rounds: int) -> Labeling:
    """Drawn rounds, then plain ones.

    Where degrees are low, neighbours hold each other in wrong labels, which no single move would mend.
    """
    if start.k == 1:
        return start
    drawing = ESteps(search, start, drawn=True)
    run_rounds(drawing, rounds, patience=rounds)
    return refine(search, drawing.counted, rounds)


def keep_communities(labels: Array, proposed: Array, wanted: int) -> Array:
    """Take back the moves out of emptied communities, largest first, until `wanted` of them have members."""
    if wanted == 1 or np.count_nonzero(label_sums(proposed[:_FIRST_NODES])) >= wanted:
        return proposed
    sizes = label_sums(labels)
    while True:
        new_sizes = label_sums(proposed, len(sizes))
        emptied = np.flatnonzero((new_sizes[: len(sizes)] == 0) & (sizes > 0))
        missing = wanted - np.count_nonzero(new_sizes)
        if missing <= 0 or len(emptied) == 0:
            return proposed
        refilled = emptied[np.argsort(-sizes[emptied], kind="stable")[:missing]]
        proposed = np.where(np.isin(labels, refilled), labels, proposed)


def _choose(labels: Array, scores: Scores, key: int | None, block: RowBlock) -> Array:
    if key is None and scores.k <= FEW_LABELS:  # the first rival is the best one
        listed, table = shortlist(block, labels, scores, 2)
        return np.where(table[:, 1] > table[:, 0], listed[:, 1], listed[:, 0]).astype(labels.dtype)
    listed, table = shortlist(block, labels, scores, 3)
    own, first, second = table.T
    if key is None:
        places = np.where(second > np.maximum(own, first), 2, first > own)
    else:
        odds = np.exp(np.maximum(table.T - np.maximum(own, np.maximum(first, second)), -700))
        drawn = node_uniforms(np.arange(block.n_rows) + block.first, key) * (odds[0] + odds[1] + odds[2])
        places = (drawn > odds[0]).astype(np.intp) + (drawn > odds[0] + odds[1])
    chosen: Array = listed.take(3 * np.arange(block.n_rows) + places).astype(labels.dtype)
    return chosen
