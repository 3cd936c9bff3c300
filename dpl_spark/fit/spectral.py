"""The spectral start: k-means on the leading eigenvectors. Best for few, large, faint communities."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.kmeans import kmeans
from dpl_spark.fit import budget
from dpl_spark.fit.descent import descend
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.spectrum import Spectrum, leading_spectrum
from dpl_spark.fit.split import at_least

_EXPLAINED = 0.6
_SAMPLE = 1 << 16


def spectral_start(search: Search) -> dict[str, Array]:
    """A labeling's arrays, and what the spectrum says of the work that is left.

    "crowded": every eigenvalue found stands clear of the noise, as in most real graphs.
    "explained": each one that does is accounted for by a community of the labeling.
    """
    given = search.k_min if search.k_is_given else None
    columns = budget.spectral_columns(search.graph.n_nodes, search.k_min, search.k_max)
    spectrum = leading_spectrum(search, columns, given)

    outliers = spectrum.n_outliers
    k = given or max(search.k_min, 2, outliers if outliers < columns else 2 * columns)
    labels = kmeans(spectrum.points(min(k, max(outliers, 2))), min(k, search.graph.n_nodes), search.random)
    labeling = descend(search, at_least(search, search.counted(labels), search.k_min))
    explained = outliers == labeling.k < columns and _explains(labeling, spectrum)
    return {**labeling.arrays(), "crowded": np.array(outliers == columns), "explained": np.array(explained)}


def _explains(labeling: Labeling, spectrum: Spectrum) -> bool:
    """Whether every mix of the outliers' vectors mostly follows the labels.

    Two communities under one label would leave a direction that the labels do not follow.
    """
    points = spectrum.points(labeling.k, slice(_SAMPLE)).astype(np.float64)  # nodes are in random order
    n = len(points)
    members = sparse.csc_matrix((np.ones(n), labeling.labels[:n], np.arange(n + 1)), shape=(labeling.k, n))
    sums = members @ points
    between = sums.T @ (sums / np.maximum(members @ np.ones(n), 1)[:, None])
    return bool(np.linalg.eigvalsh(between - _EXPLAINED * points.T @ points)[0] > 0)
