"""The numbers that communities get in the output."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from dpl_spark.core.arrays import Array


def largest_first(sizes: Array) -> Array:
    """The number of each label."""
    numbers: Array = np.argsort(np.argsort(-sizes, kind="stable"))
    return numbers


def as_before(labels: Array, sizes: Array, initial: Array) -> Array:
    """The number of each label that leaves most nodes their earlier one. New communities get new numbers."""
    known, k, earlier_k = initial >= 0, len(sizes), int(initial.max()) + 1
    cells = labels[known].astype(np.int64) * earlier_k + initial[known]
    overlap = np.bincount(cells, minlength=k * earlier_k).reshape(k, earlier_k)
    present = np.flatnonzero(overlap.any(axis=0))
    matched, columns = linear_sum_assignment(overlap[:, present], maximize=True)
    numbers = np.full(k, -1)
    numbers[matched] = present[columns]
    new = np.flatnonzero(numbers < 0)
    numbers[new] = earlier_k + largest_first(sizes[new])
    return numbers
