"""How good a labeling is: from its block counts O and sizes n, or against another labeling.

O is a dense array or a SciPy sparse array. A sparse one costs only its entries. With directions, cell (r, s)
is the weight from r to s.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import entr, gammaln

from dpl_spark.core.arrays import Array, chunks, label_sums, overlaps

BlockCounts = Any  # (K, K), dense or sparse; SciPy's sparse arrays have no type annotations

_CELLS_AT_ONCE = 1 << 16
_TAIL_NATS = 36  # overlaps whose chances add up to less than e^-36 are lost in rounding


def modularity(block_counts: BlockCounts) -> float:
    """Chance keeps each node's weight out and in. In a two-sided graph, that is Barber's modularity."""
    fractions = block_counts / block_counts.sum()
    return float(fractions.diagonal().sum() - (fractions.sum(axis=1) * fractions.sum(axis=0)).sum())


def relative_density(block_counts: BlockCounts, sizes: Array, dst_sizes: Array | None = None) -> float | None:
    """The density between communities over that within. None with one community, or no edge within any.

    In a two-sided graph, `dst_sizes` tells how many of each community's nodes are on the side dst.
    """
    starts, ends = _ends(sizes, dst_sizes)
    pairs_within = (starts * ends).sum()
    pairs_between = starts.sum() * ends.sum() - pairs_within
    within = block_counts.diagonal().sum()
    if pairs_between == 0 or within == 0:
        return None
    between = max(block_counts.sum() - within, 0.0)
    return float((between / pairs_between) / (within / pairs_within))


def conductance(block_counts: BlockCounts) -> Array:
    """Each community's cut over the smaller of its volume and the rest's; 0 where that is nothing."""
    volumes = (block_counts.sum(axis=1) + block_counts.sum(axis=0)) / 2
    smaller = np.minimum(volumes, volumes.sum() - volumes)
    return _ratio(volumes - block_counts.diagonal(), smaller)


def ordered_pairs(sizes: Array) -> Array:
    """The number of ordered pairs of distinct nodes between each two communities."""
    sizes = sizes.astype(np.float64)
    pairs: Array = np.outer(sizes, sizes) - np.diag(sizes)
    return pairs


def block_density(block_counts: BlockCounts, sizes: Array, dst_sizes: Array | None = None) -> BlockCounts:
    """The estimate of the block matrix: the mean weight between two nodes. Sparse if the counts are."""
    starts, ends = _ends(sizes, dst_sizes)
    if not sparse.issparse(block_counts):
        return _ratio(block_counts, ordered_pairs(sizes) if dst_sizes is None else np.outer(starts, ends))
    density = sparse.csr_array(block_counts, dtype=np.float64, copy=True)
    for rows in chunks(len(sizes), max(1, _CELLS_AT_ONCE * len(sizes) // max(density.nnz, 1))):
        bounds = density.indptr[rows.start : rows.stop + 1]
        cells = slice(bounds[0], bounds[-1])
        own, columns = np.repeat(np.arange(rows.start, rows.stop), np.diff(bounds)), density.indices[cells]
        loops = (own == columns) & (dst_sizes is None)
        density.data[cells] = _ratio(density.data[cells], starts[own] * (ends[columns] - loops))
    return density


def agreement(first: Array, second: Array) -> dict[str, float]:
    """NMI over the mean entropy and over the joint entropy, and the adjusted Rand index."""
    tables = row_sizes, column_sizes, cells = _contingency(first, second)
    if len(cells) == len(row_sizes) == len(column_sizes):
        return {"nmi": 1.0, "nmi_joint": 1.0, "ari": 1.0}
    row_entropy, column_entropy, joint_entropy = map(_entropy, tables)
    information = max(row_entropy + column_entropy - joint_entropy, 0.0)
    row_pairs, column_pairs, cell_pairs = (float((t * (t - 1.0)).sum()) for t in tables)
    expected = row_pairs * column_pairs / (len(first) * (len(first) - 1.0))
    return {
        "nmi": 2 * information / (row_entropy + column_entropy),
        "nmi_joint": information / joint_entropy,
        "ari": (cell_pairs - expected) / ((row_pairs + column_pairs) / 2 - expected),
    }


def adjusted_mutual_information(first: Array, second: Array) -> float:
    """1 for equal labelings, and 0 on average for random ones of these sizes. Scaled by the mean entropy."""
    tables = row_sizes, column_sizes, cells = _contingency(first, second)
    if len(cells) == len(row_sizes) == len(column_sizes):
        return 1.0
    if {len(row_sizes), len(column_sizes)} & {1, len(first)}:  # every shuffle shares the same information
        return 0.0
    row_entropy, column_entropy, joint_entropy = map(_entropy, tables)
    information = row_entropy + column_entropy - joint_entropy
    expected = _expected_information(row_sizes, column_sizes)
    return (information - expected) / ((row_entropy + column_entropy) / 2 - expected)


def _expected_information(row_sizes: Array, column_sizes: Array) -> float:
    """The mean mutual information over all shuffles, under which each overlap is hypergeometric.

    A pair of labels counts by its two sizes alone, and n nodes have fewer than sqrt(2n) distinct sizes.
    """
    n = int(row_sizes.sum())
    others, repeats = np.unique(column_sizes, return_counts=True)
    log_choices = _log_choices(n, others)
    total = 0.0
    for size, times in zip(*np.unique(row_sizes, return_counts=True), strict=True):
        mean = size * others / n
        reach = _TAIL_NATS / 3 + np.sqrt(_TAIL_NATS**2 / 9 + 2 * _TAIL_NATS * mean)  # Bernstein's bound
        low = np.maximum(np.maximum(size + others - n, 1), (mean - reach).astype(np.int64))
        high = np.minimum(np.minimum(size, others), (mean + reach).astype(np.int64))
        lengths = high - low + 1
        column = np.repeat(np.arange(len(others)), lengths)
        overlap = np.arange(len(column)) + (low + lengths - np.cumsum(lengths))[column]
        ways = _log_choices(size, overlap) + _log_choices(n - size, others[column] - overlap)
        chance = np.exp(ways - log_choices[column])
        total += times * (repeats[column] * chance * overlap * np.log(overlap / mean[column])).sum()
    return float(total / n)


def _log_choices(n: int, chosen: Array) -> Array:
    logarithm: Array = gammaln(n + 1.0) - gammaln(chosen + 1.0) - gammaln(n - chosen + 1.0)
    return logarithm


def _contingency(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The nodes of each label on either side, and of each pair of labels that has any."""
    rows, columns = _numbered(np.asarray(first)), _numbered(np.asarray(second))
    row_sizes, column_sizes = label_sums(rows), label_sums(columns)
    cells = overlaps(rows, columns, len(column_sizes))[2]
    return row_sizes[row_sizes > 0], column_sizes[column_sizes > 0], cells


def _numbered(labels: Array) -> Array:
    """Small numbers from 0 stay as they are, which spares a sort."""
    if np.can_cast(labels.dtype, np.int64) and labels.min() >= 0 and labels.max() < len(labels):
        return labels
    return np.unique(labels, return_inverse=True)[1]


def _ends(sizes: Array, dst_sizes: Array | None) -> tuple[Array, Array]:
    """The nodes of each community at which an edge can start, and those at which it can end."""
    sizes = sizes.astype(np.float64)
    return (sizes, sizes) if dst_sizes is None else (sizes - dst_sizes, dst_sizes.astype(np.float64))


def _entropy(sizes: Array) -> float:
    return float(entr(sizes / sizes.sum()).sum())


def _ratio(top: Array, bottom: Array) -> Array:
    ratio: Array = np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
    return ratio
