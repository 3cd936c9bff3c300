"""What a fit hands back."""

from __future__ import annotations

from dataclasses import dataclass

from dpl_spark.core.arrays import Array
from dpl_spark.core.measures import BlockCounts
from dpl_spark.fit.tree.leaves import Blocks


@dataclass(frozen=True)
class Round:
    """One of the final DPL or DCPL rounds."""

    moved: int  # nodes whose label it changed
    pseudo_log_likelihood: float
    score: float  # of the labels that it started from; higher is better


@dataclass(frozen=True)
class Fit:
    """Communities are numbered from 0, largest first, or as in the earlier labels after a warm start.

    After a warm start a number may be unused, and then its size and its row of `block_counts` are zero.
    """

    labels: Array  # (nodes,) the narrowest integers, by node number
    probability: Array  # (nodes,) float64, or float32 in a large graph
    sizes: Array  # (K,) int64 nodes with an edge
    block_counts: BlockCounts  # (K, K) the paper's O, or with directions the weight from r to s
    count_scale: float  # for `Mixture.from_counts`
    score: float
    k_scores: dict[int, float]  # the criterion's value for each candidate K; higher is better
    start: str  # the start that won
    start_scores: dict[str, float]
    rounds: list[Round]
    converged: bool
    stop_reason: str  # "settled", "two-state flip", "no gain", "averaged" or "max rounds"
    components: int  # connected components among the nodes with an edge
    kernels: str = "numpy"  # or "compiled", or "mixed" where the processes differ
    capped_edges: int = 0  # so heavy that the search counted less than their weight
    blocks: Blocks | None = None  # the model's own groups, unless the communities are those
