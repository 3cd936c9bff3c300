"""How good a labeling is: from its block counts O and sizes n, or against another labeling."""

from __future__ import annotations

import numpy as np
from scipy.special import entr

from dpl_spark.core.arrays import Array


def modularity(block_counts: Array) -> float:
    fractions = block_counts / block_counts.sum()
    return float(fractions.diagonal().sum() - np.square(fractions.sum(axis=1)).sum())


def relative_density(block_counts: Array, sizes: Array) -> float | None:
    """The density between communities over that within. None with one community, or no edge within any."""
    sizes = sizes.astype(np.float64)
    pairs_within = np.square(sizes).sum()
    pairs_between = sizes.sum() ** 2 - pairs_within
    within = block_counts.diagonal().sum()
    if pairs_between == 0 or within == 0:
        return None
    between = max(block_counts.sum() - within, 0.0)
    return float((between / pairs_between) / (within / pairs_within))


def conductance(block_counts: Array) -> Array:
    """Each community's cut over the smaller of its volume and the rest's; 0 where that is nothing."""
    volumes = block_counts.sum(axis=1)
    smaller = np.minimum(volumes, volumes.sum() - volumes)
    return _ratio(volumes - np.diag(block_counts), smaller)


def ordered_pairs(sizes: Array) -> Array:
    """The number of ordered pairs of distinct nodes between each two communities."""
    sizes = sizes.astype(np.float64)
    pairs: Array = np.outer(sizes, sizes) - np.diag(sizes)
    return pairs


def block_density(block_counts: Array, sizes: Array) -> Array:
    """The estimate of the block matrix: the mean weight between two nodes, by their communities."""
    return _ratio(block_counts, ordered_pairs(sizes))


def agreement(first: Array, second: Array) -> dict[str, float]:
    """NMI over the mean entropy and over the joint entropy, and the adjusted Rand index."""
    _, rows, row_sizes = np.unique(first, return_inverse=True, return_counts=True)
    _, columns, column_sizes = np.unique(second, return_inverse=True, return_counts=True)
    cells = np.unique(rows.astype(np.int64) * len(column_sizes) + columns, return_counts=True)[1]
    if len(cells) == len(row_sizes) == len(column_sizes):
        return {"nmi": 1.0, "nmi_joint": 1.0, "ari": 1.0}
    tables = (row_sizes, column_sizes, cells)
    row_entropy, column_entropy, joint_entropy = (float(entr(t / len(rows)).sum()) for t in tables)
    information = max(row_entropy + column_entropy - joint_entropy, 0.0)
    row_pairs, column_pairs, cell_pairs = (float((t * (t - 1.0)).sum()) for t in tables)
    expected = row_pairs * column_pairs / (len(rows) * (len(rows) - 1.0))
    return {
        "nmi": 2 * information / (row_entropy + column_entropy),
        "nmi_joint": information / joint_entropy,
        "ari": (cell_pairs - expected) / ((row_pairs + column_pairs) / 2 - expected),
    }


def _ratio(top: Array, bottom: Array) -> Array:
    ratio: Array = np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
    return ratio
