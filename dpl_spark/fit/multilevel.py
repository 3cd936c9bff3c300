"""The multilevel start: groups by modularity moves, collapsed level by level, then merged by likelihood.

Best on real graphs and for large K.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.counts import adjacency, heaviest_columns
from dpl_spark.core.hashing import node_uniforms
from dpl_spark.core.moves import best_moves
from dpl_spark.fit import budget
from dpl_spark.fit.descent import descend
from dpl_spark.fit.refine import refine
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.split import at_least

_MOVE_ROUNDS = 10
_FEW_MOVES = 0.01
_FEWEST_GROUPS = 64
_ROUNDS_BEFORE_MERGING = 3


def multilevel_start(search: Search) -> Labeling:
    # Unless K is given, allow for about as many communities as the score can tell apart.
    wanted = int(np.clip(np.sqrt(search.graph.n_nodes) / 2, search.k_min, search.k_max))
    most = max(_FEWEST_GROUPS, 2 * wanted)
    resolution = max(1.0, wanted / 4)  # above 1, so that groups stay smaller than the communities sought

    def move_nodes(groups: Array, pull: Array, key: int) -> Array:
        return np.concatenate(search.engine.run("move", partial(_move, groups, pull, key), 4))

    groups = _gather(search, move_nodes, search.graph.strength, resolution)
    while (n_groups := int(groups.max()) + 1) > most:
        links = _collapse(search, groups, n_groups)
        strength = np.bincount(groups, search.graph.strength)
        coarser = _gather_groups(search, links, strength, resolution)
        if coarser.max() + 1 > 0.8 * n_groups:
            coarser = _attach_to_largest(links, strength, most)
        groups = coarser[groups]
    labeling = refine(search, search.counted(groups), _ROUNDS_BEFORE_MERGING)
    return descend(search, at_least(search, labeling, search.k_min))


def _gather(
    search: Search, move: Callable[[Array, Array, int], Array], strength: Array, resolution: float
) -> Array:
    """From one group for each row, move until few do. Groups come back numbered without gaps."""
    n = len(strength)
    groups, unit = np.arange(n, dtype=np.int32), resolution / strength.sum()
    for number in range(_MOVE_ROUNDS):
        pull = (unit * np.append(np.bincount(groups, strength, n), 1)).astype(np.float32)
        earlier, groups = groups, move(groups, pull, search.new_key())
        if number > 3 and np.count_nonzero(groups != earlier) < _FEW_MOVES * n:
            break
    numbers: Array = np.cumsum(np.bincount(groups) > 0, dtype=np.int32) - 1
    return numbers[groups]


def _gather_groups(search: Search, links: Any, strength: Array, resolution: float) -> Array:
    block = RowBlock(0, 0, links.indptr, links.indices, links.data)
    return _gather(search, partial(best_moves, block, strength=strength), strength, resolution)


def _attach_to_largest(links: Any, strength: Array, most: int) -> Array:
    """Keep the largest groups; each other joins the one it is best linked to, or else a group of strays."""
    kept = np.argsort(-strength, kind="stable")[: most - 1]
    coarser = heaviest_columns(links[:, kept].tocsr(), most - 1)
    coarser[kept] = np.arange(len(kept))
    return coarser


def _collapse(search: Search, groups: Array, n_groups: int) -> Any:
    """The weights between groups: exact within the budget, and an unbiased sample beyond it."""
    graph = search.graph
    entries = budget.collapsed_entries(graph.n_nodes)
    key = search.new_key()
    task = partial(_links_between, narrow(groups, n_groups), n_groups, entries // graph.n_blocks + 1, key)
    parts = search.engine.run("collapse", task, 16 * entries / graph.n_nodes)
    rows, columns, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    links = sparse.csr_matrix((weights, (rows, columns)), shape=(n_groups, n_groups))
    return ((links + links.T) / 2).tocsr()


def _move(groups: Array, pull: Array, key: int, block: RowBlock) -> Array:
    return best_moves(block, groups, pull, key)


def _links_between(
    groups: Array, n_groups: int, most: int, key: int, block: RowBlock
) -> tuple[Array, Array, Array]:
    entries = adjacency(block, n_groups, groups)
    own, rows = np.unique(groups[block.nodes], return_inverse=True)
    rows = np.repeat(rows, np.diff(block.indptr))
    links = sparse.csr_matrix((entries.data, (rows, entries.indices)), shape=(len(own), n_groups)).tocoo()
    between = own[links.row] != links.col
    rows, columns, weights = own[links.row[between]], links.col[between], links.data[between]
    if len(weights) > most:
        # Priority sampling (Duffield, Lund and Thorup 2007) keeps the heavy links, and every sum in the mean.
        priority = weights / (1 - node_uniforms(np.arange(len(weights)) + (block.index << 32), key))
        threshold = np.partition(priority, -most - 1)[-most - 1]
        kept = priority > threshold
        rows, columns, weights = rows[kept], columns[kept], np.maximum(weights[kept], threshold)
    return rows, columns, weights
