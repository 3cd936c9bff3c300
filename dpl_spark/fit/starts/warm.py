"""Starts from earlier labels: the user's, spread to the nodes that are new, or an older checkpoint's."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, label_sums, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.sums import best_of_rows, sum_by_label, take_rows
from dpl_spark.fit.search.descent import descend
from dpl_spark.fit.search.splitting import at_least
from dpl_spark.fit.search.state import STEP_PREFIXES, Labeling, Search, without_gaps

_MAX_HOPS = 8  # each is a pass, and a node so far from any label is left to the rounds


def warm_start(search: Search, initial: Array) -> Labeling:
    """`initial` holds each node's earlier community, or -1."""
    labels, k = without_gaps(np.where(initial < 0, initial.max() + 1, initial))
    k -= int(initial.min() < 0)  # the label of the new nodes
    labels = narrow(labels, k + 1)
    for _ in range(_MAX_HOPS):
        if not np.any(labels == k):
            break
        earlier, labels = labels, np.concatenate(search.view.run("spread", partial(_spread, labels, k), 2))
        if np.array_equal(labels, earlier):
            break
    labels = np.where(labels == k, label_sums(labels)[:k].argmax(), labels)
    return descend(search, at_least(search, search.counted(labels), search.k_min))


def older_steps(search: Search) -> list[str]:
    """The steps of a checkpoint of version 1, whose search this one does not repeat."""
    if search.checkpoint is None or search.checkpoint.made_by_version > 1:
        return []
    steps = (step for step in search.checkpoint.steps() if not step.startswith(STEP_PREFIXES))
    return [step for step in steps if step.startswith("even-") == search.scorer.even_shares]


def resumed_start(search: Search, steps: list[str]) -> Labeling:
    assert search.checkpoint is not None
    saved = filter(None, map(search.checkpoint.load, steps))
    labelings = (search.counted(arrays["labels"]) for arrays in saved)
    best = max(labelings, key=lambda each: each.score, default=search.one_community())
    return descend(search, at_least(search, best, search.k_min))


def _spread(labels: Array, unknown: int, block: RowBlock) -> Array:
    """Give each unlabelled row the label that weighs most among its neighbours, if any has one."""
    own = labels[block.nodes].copy()
    rows = np.flatnonzero(own == unknown)
    counts = sum_by_label(take_rows(block, rows), labels, unknown + 1)
    top, best = best_of_rows(counts, np.where(counts.indices == unknown, -np.inf, counts.values))
    own[rows] = np.where(top > 0, best, unknown)
    return own
