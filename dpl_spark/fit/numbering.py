"""The numbers that communities get in the output."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, overlaps

_MOST_DENSE_CELLS = 1 << 22  # of the overlaps that are matched exactly, at a cost of up to cells^1.5


def largest_first(sizes: Array) -> Array:
    """The number of each label."""
    numbers: Array = np.argsort(np.argsort(-sizes, kind="stable"))
    return numbers


def as_before(labels: Array, sizes: Array, initial: Array) -> Array:
    """The number of each label that leaves most nodes their earlier one. New communities get new numbers."""
    known, earlier_k = initial >= 0, int(initial.max()) + 1
    cells, _, overlap = overlaps(labels[known], initial[known], earlier_k)
    # Heaviest first. Ties in the order of the labels would let a long chain give up one pair in each sweep.
    order = np.lexsort((np.random.RandomState(0).permutation(len(cells)), -overlap))
    rows, columns, overlap = *np.divmod(cells[order], earlier_k), overlap[order]
    numbers, vacant = np.full(len(sizes), -1), np.bincount(columns) > 0

    while len(overlap) and np.count_nonzero(numbers < 0) * np.count_nonzero(vacant) > _MOST_DENSE_CELLS:
        pairs = _clear_pairs(rows, columns, overlap)
        numbers[rows[pairs]], vacant[columns[pairs]] = columns[pairs], False
        left = (numbers[rows] < 0) & vacant[columns]
        rows, columns, overlap = rows[left], columns[left], overlap[left]

    waiting, free = np.flatnonzero(numbers < 0), np.flatnonzero(vacant)
    if len(overlap):
        from scipy.optimize import linear_sum_assignment  # slow to import, and only a warm start needs it

        table = np.zeros((len(waiting), len(free)), np.int64)
        table[np.searchsorted(waiting, rows), np.searchsorted(free, columns)] = overlap
        matched, taken = linear_sum_assignment(table, maximize=True)
    else:
        matched = taken = np.arange(min(len(waiting), len(free)))
    numbers[waiting[matched]] = free[taken]
    new = np.flatnonzero(numbers < 0)
    numbers[new] = earlier_k + largest_first(sizes[new])
    return numbers


def _clear_pairs(rows: Array, columns: Array, overlap: Array) -> Array:
    """The overlaps, given heaviest first, that lead both their row and their column.

    One that weighs as much as both runners-up is part of a best matching. The others are only likely to be,
    so they wait as long as the certain ones make headway.
    """
    (leads_row, row_rival), (leads_column, column_rival) = (_leaders(at, overlap) for at in (rows, columns))
    leading = leads_row & leads_column
    certain = leading & (overlap >= row_rival + column_rival)
    return np.flatnonzero(certain if 2 * certain.sum() >= leading.sum() else leading)


def _leaders(groups: Array, overlap: Array) -> tuple[Array, Array]:
    """For each entry: whether it is the first of its group, and the overlap of that group's second, or 0."""
    leads = np.zeros(len(groups), bool)
    leads[np.unique(groups, return_index=True)[1]] = True
    contested, seconds = np.unique(groups[~leads], return_index=True)
    rival = np.zeros(groups.max() + 1, overlap.dtype)
    rival[contested] = overlap[~leads][seconds]
    return leads, rival[groups]
