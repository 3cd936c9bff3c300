"""Gathering nodes into groups by modularity moves, and those groups into larger ones."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, label_sums, membership, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.moves import Gate, Rule, best_moves, sweep
from dpl_spark.core.kernels.sums import row_of_entry
from dpl_spark.core.pooled import Pooled
from dpl_spark.fit.search.rounds import Turn, run_rounds
from dpl_spark.fit.search.state import Search, without_gaps
from dpl_spark.fit.search.views import Held

_MOST_SWEEPS = 16  # most rows are asleep long before
_NEUTRAL_PASSES, _GROWING_PASSES = 3, 9  # cliques form in three; then groups double or more in each
_GROWTH = 0.01  # the share of the graph up to which a group wins ties by its size
_POLISHING_ROUNDS = 3  # each moves about a third as many nodes as the last


class Sweeps:
    """Rounds of moves on a graph that the driver holds. With a gate, `strength` may be out and in."""

    def __init__(
        self,
        search: Search,
        rows: RowBlock,
        strength: Array,
        groups: Array,
        pull: float,
        gate: Gate | None = None,
    ) -> None:
        self.search, self.rows, self.pull, self.gate = search, rows, pull, gate
        self.groups, self.strength = groups.astype(np.int32), strength.astype(np.float64, copy=False)
        self.volumes = np.ascontiguousarray(membership(groups, int(groups.max()) + 1) @ self.strength)
        self.awake = np.ones(len(groups), bool)

    def round(self) -> Turn:
        rule = Rule(self.pull, self.search.new_key())
        moved = sweep(self.rows, self.strength, self.groups, self.volumes, self.awake, rule, self.gate)
        # A sweep in which none moved may have left out the very rows that would.
        return Turn(max(moved, not moved and self.awake.any()) / len(self.groups))


class Passes:
    """Rounds of moves on the engine's blocks."""

    def __init__(self, search: Search, groups: Array, pull: float, growth: float = 0.0) -> None:
        self.search, self.groups, self.pull, self.growth = search, groups, pull, growth

    def round(self) -> Turn:
        search = self.search
        groups, k = without_gaps(self.groups)
        self.groups = groups = narrow(groups, k)
        rule = Rule(self.pull, search.new_key(), self.growth)
        task = partial(_narrow_moves, groups, label_sums(groups, k, search.strength), rule)
        self.groups = np.concatenate(search.view.run("move", task, groups.itemsize))
        return Turn(np.count_nonzero(self.groups != groups) / len(groups))


def _narrow_moves(groups: Array, volumes: Array, rule: Rule, block: RowBlock) -> Array:
    return best_moves(groups, volumes, rule, block).astype(groups.dtype, copy=False)


def first_groups(search: Search, resolution: float) -> Array:
    """Each node's group, from one group for each."""
    is_held, total = isinstance(search.view, Held), search.scorer.total_weight
    rounds = _MOST_SWEEPS if is_held else _NEUTRAL_PASSES
    groups = move_nodes(search, np.arange(search.graph.n_nodes, dtype=np.int32), resolution, rounds)
    if is_held:
        return groups
    # Without triangles nearly every choice is a tie, and groups would take dozens of passes to outgrow a
    # handful of nodes. So once the cliques have formed, ties go to the larger group.
    growing = Passes(search, groups, 1 / total, _GROWTH * total)
    run_rounds(growing, _GROWING_PASSES)
    return growing.groups


def move_nodes(search: Search, groups: Array, resolution: float, rounds: int = _POLISHING_ROUNDS) -> Array:
    """Let single nodes mend the borders of these groups."""
    view, pull = search.view, resolution / search.scorer.total_weight
    moves = (
        Sweeps(search, view.rows, search.strength, groups, pull)
        if isinstance(view, Held)
        else Passes(search, groups, pull)
    )
    run_rounds(moves, rounds)
    return moves.groups


def gather(
    search: Search, pooled: Pooled, resolution: float, gate: Gate | None = None
) -> tuple[Array, Pooled]:
    """Each label's group, and the groups' statistics: labels move, are collapsed, and move again."""
    groups, pull = np.arange(pooled.k, dtype=np.int32), resolution / search.scorer.total_weight
    while True:
        by_way = gate is not None and pooled.outward is not None
        strength = np.stack([way.volumes for way in pooled.ways], axis=1) if by_way else pooled.volumes
        moves = Sweeps(search, pooled.links, strength, np.arange(pooled.k), pull, gate)
        if gate is not None:
            moves.awake &= _has_open_link(pooled, gate)
        run_rounds(moves, _MOST_SWEEPS)
        coarser, k = without_gaps(moves.groups)
        if k == pooled.k:
            return groups, pooled
        groups, pooled = coarser[groups], pooled.regrouped(coarser)


def _has_open_link(pooled: Pooled, gate: Gate) -> Array:
    rows, columns, has_one = row_of_entry(pooled.upper), pooled.upper.indices, np.zeros(pooled.k, bool)
    open_links = np.flatnonzero(gate(pooled.upper.values, pooled.by_chance(rows, columns)))
    has_one[rows[open_links]] = has_one[columns[open_links]] = True
    return has_one
