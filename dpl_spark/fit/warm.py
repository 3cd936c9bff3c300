"""The warm start: earlier labels, spread to the nodes that are new."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import adjacency, heaviest_columns
from dpl_spark.fit.descent import descend
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.split import at_least

_MAX_HOPS = 8


def warm_start(search: Search, initial: Array) -> Labeling:
    """`initial` holds each node's earlier community, or -1."""
    k = int(initial.max()) + 1
    labels = narrow(np.where(initial < 0, k, initial), k + 1)
    for _ in range(_MAX_HOPS):
        if not np.any(labels == k):
            break
        earlier, labels = labels, np.concatenate(search.engine.run("spread", partial(_spread, labels, k), 2))
        if np.array_equal(labels, earlier):
            break
    labels = np.where(labels == k, np.bincount(labels)[:k].argmax(), labels)
    return descend(search, at_least(search, search.counted(labels), search.k_min))


def _spread(labels: Array, unknown: int, block: RowBlock) -> Array:
    """Give each unlabelled row the label that weighs most among its neighbours, if any has one."""
    own = labels[block.nodes].copy()
    rows = np.flatnonzero(own == unknown)
    own[rows] = heaviest_columns(adjacency(block, unknown + 1, labels)[rows][:, :unknown], unknown)
    return own
