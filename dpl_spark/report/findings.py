"""What the report is about: a fit's results, and what several of its parts derive from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from dpl_spark.core.arrays import Array, label_sums
from dpl_spark.core.dendrogram import Joins, Tree
from dpl_spark.core.measures import BlockCounts
from dpl_spark.io.label_rows import LabelRows

_MOST_ORDERED_JOINS = 20_000


@dataclass(frozen=True, eq=False)
class Findings:
    summary: dict[str, Any]  # as in its JSON
    labels: pa.Table | LabelRows
    block_counts: BlockCounts  # symmetric, or with directions or sides the weight from row to column
    tree: Tree | None  # without one, each community is one block

    @property
    def bipartite(self) -> bool:
        return bool(self.summary.get("bipartite"))

    @property
    def directed(self) -> bool:
        """Whether edges can run either way. Between two sides they all run from src to dst."""
        return bool(self.summary.get("directed")) and not self.bipartite

    @property
    def counts_edges_once(self) -> bool:
        return self.directed or self.bipartite

    @property
    def k_was_chosen(self) -> bool:
        return len(self.summary["k_scores"]) > 1

    @property
    def blocks_were_regrouped(self) -> bool:
        """Whether the scores and the rounds are of blocks that are not the communities."""
        if not self.k_was_chosen or self.summary.get("structure") != "communities":
            return False
        return bool(max(self.summary["k_scores"], key=lambda entry: entry["score"])["k"] != self.summary["k"])

    @cached_property
    def sizes(self) -> Array:
        return label_sums(self.labels["community"].to_numpy(), self.block_counts.shape[0])

    @cached_property
    def by_size(self) -> Array:
        """The communities that have a node, largest first."""
        return np.argsort(-self.sizes, kind="stable")[: np.count_nonzero(self.sizes)]

    def largest(self, most: int) -> Array:
        """So many of the largest communities, with those that the tree joins first next to each other."""
        wanted = np.zeros(len(self.sizes), bool)
        wanted[self.by_size[:most]] = True
        return np.asarray(self._tree_order[wanted[self._tree_order]])

    def among(self, shown: Array) -> tuple[Array, Array]:
        """The block counts among some communities, and what their degrees alone predict."""
        leaving, arriving = self._margins
        found = sparse.csr_array(self.block_counts)[shown][:, shown].toarray()
        return found, np.outer(leaving[shown] / leaving.sum(), arriving[shown])

    def ends(self, shown: Array) -> Array:
        """The weight of the edge ends in each of some communities."""
        leaving, arriving = self._margins
        return np.asarray(leaving[shown] + arriving[shown] if self.counts_edges_once else leaving[shown])

    def blocks_of(self, shown: Array) -> list[Array]:
        """For each of some communities, the sizes of its blocks, largest first."""
        if self.tree is None:
            return list(self.sizes[shown, None])
        place = np.full(len(self.sizes), -1)
        place[shown] = np.arange(len(shown))
        owners = place[self.tree.leaf_community]
        kept = (owners >= 0) & (self.tree.leaf_sizes > 0)
        owners, sizes = owners[kept], self.tree.leaf_sizes[kept]
        starts = np.cumsum(np.bincount(owners, minlength=len(shown)))[:-1]
        return np.split(sizes[np.lexsort((-sizes, owners))], starts)

    @cached_property
    def _tree_order(self) -> Array:
        if self.tree is None:
            return np.arange(len(self.sizes))
        outer = self.tree.outer
        early = int(np.count_nonzero(outer.strengths)) - _MOST_ORDERED_JOINS
        if early <= 0:
            return self.tree.community_order()
        # Ordering a million joins takes seconds, and the largest communities meet in the last ones.
        groups = outer.groups(self.tree.n_numbers, early)
        late = Joins(groups[outer.firsts[early:]], groups[outer.seconds[early:]], outer.strengths[early:])
        order = replace(self.tree, n_numbers=int(groups.max()) + 1, outer=late).community_order()
        return np.argsort(np.argsort(order)[groups], kind="stable")

    @cached_property
    def _margins(self) -> tuple[Array, Array]:
        return self.block_counts.sum(axis=1), self.block_counts.sum(axis=0)
