"""The spectral start: k-means on the leading eigenvectors. Best for few, large, faint communities."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, membership
from dpl_spark.core.kmeans import MOST_CLUSTERS
from dpl_spark.fit import budget
from dpl_spark.fit.search.descent import descend
from dpl_spark.fit.search.splitting import at_least
from dpl_spark.fit.search.state import Labeling, Search
from dpl_spark.fit.starts.spectrum import Spectrum, leading_spectrum

_EXPLAINED = 0.6  # of a direction's variance; two communities under one label leave about none
_SAMPLE = 1 << 16  # nodes, which fix that share to within 1%


def spectral_start(search: Search, unless_crowded: bool) -> dict[str, Array]:
    """A labeling's arrays, and whether it is "complete": it has a community for each outlying eigenvalue.

    With `unless_crowded` there is no labeling if all eigenvalues found are outliers, as in most real graphs.
    """
    given = search.k_min if search.k_is_given else None
    columns = budget.spectral_columns(search.graph.n_nodes, search.k_min, search.k_max)
    spectrum = leading_spectrum(search, columns, given, unless_crowded)
    outliers, columns = spectrum.n_outliers, len(spectrum.values)
    if unless_crowded and outliers == columns:
        spectrum.term.destroy()
        return {"complete": np.array(False)}

    signals = max(2, outliers if search.is_small else spectrum.n_emerging)
    k = min(given or max(search.k_min, signals if signals < columns else 2 * columns), MOST_CLUSTERS)
    labels = spectrum.embedding(min(k, signals)).clustered(search, min(k, search.graph.n_nodes))
    labeling = descend(search, at_least(search, search.counted(labels), search.k_min))
    complete = outliers == labeling.k < columns and _explains(labeling, spectrum)
    return {**labeling.arrays(), "complete": np.array(complete)}


def _explains(labeling: Labeling, spectrum: Spectrum) -> bool:
    """Whether every mix of the outliers' vectors mostly follows the labels.

    Two communities under one label would leave a direction that the labels do not follow.
    """
    points = spectrum.embedding(labeling.k).points(slice(_SAMPLE))
    n = len(points)
    members = membership(labeling.labels[:n], labeling.k)
    sums = members @ points
    between = sums.T @ (sums / np.maximum(members @ np.ones(n), 1)[:, None])
    return bool(np.linalg.eigvalsh(between - _EXPLAINED * points.T @ points)[0] > 0)
