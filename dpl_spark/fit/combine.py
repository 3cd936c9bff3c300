"""Combining two labelings, each of which may have kept apart what the other wrongly joined."""

from __future__ import annotations

import numpy as np

from dpl_spark.fit.descent import descend
from dpl_spark.fit.search import Labeling, Search

_FEWEST_PIECES = 64


def combine(search: Search, better: Labeling, other: Labeling) -> Labeling:
    """Cut the better one's communities along the other's borders, then merge back down.

    Only the largest pieces are cut out, so that K stays within about twice what it was.
    """
    cells = better.labels.astype(np.int32) * other.k + other.labels
    sizes = np.bincount(cells)
    largest = np.argsort(-sizes, kind="stable")[: max(_FEWEST_PIECES, better.k)]
    labels = np.arange(len(sizes)) // other.k
    labels[largest] = better.k + np.arange(len(largest))
    return descend(search, search.counted(labels[cells]))
