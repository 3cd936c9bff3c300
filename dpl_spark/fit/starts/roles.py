"""The start for directed graphs: k-means on whom a node links to, and on who links to it.

It sees groups that differ in direction alone, which leave no trace once directions are ignored.
"""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.sums import strength_by_direction
from dpl_spark.core.kmeans import MOST_CLUSTERS
from dpl_spark.fit import budget
from dpl_spark.fit.search.descent import descend
from dpl_spark.fit.search.splitting import at_least
from dpl_spark.fit.search.state import Labeling, Search
from dpl_spark.fit.starts.embedding import Embedding, View
from dpl_spark.fit.starts.iteration import Iteration, Scaling, random_term

_OUT, _IN = 0, 1


def role_start(search: Search) -> Labeling:
    """By the leading singular vectors of the regularised adjacency (Rohe, Qin and Yu 2016)."""
    n = search.graph.n_nodes
    columns = budget.spectral_columns(n, search.k_min, search.k_max)
    dimensions = min(search.k_min, columns) if search.k_is_given else columns
    k = min(2 * max(search.k_min, dimensions), MOST_CLUSTERS, n)
    labels = _singular_vectors(search, columns, dimensions).clustered(search, k)
    return descend(search, at_least(search, search.counted(labels), search.k_min))


def _singular_vectors(search: Search, columns: int, dimensions: int) -> Embedding:
    n, strengths = search.graph.n_nodes, np.concatenate(search.view.run("roles", _strengths, 8)).T
    scalings = [Scaling(search.mean_weight, search.graph.n_edges / n, way) for way in (_OUT, _IN)]
    iteration = Iteration(search, *random_term(search, scalings[_IN], strengths[_IN], columns))
    # A signal spread over n nodes must grow by about the root of n to stand out, so steps follow log n.
    for way in (_OUT, *(_IN, _OUT) * int(np.log(n))):
        iteration.advance("roles", scalings[way], 1.0)
    earlier = iteration.current
    iteration.advance("roles", scalings[_IN], 1.0)
    undamped = np.linalg.inv(iteration.damping)
    squares, rotation = np.linalg.eigh(undamped.T @ iteration.gram @ undamped)
    leading, lengths = undamped @ rotation[:, -dimensions:], np.sqrt(np.maximum(squares[-dimensions:], 0))
    senders = View(earlier, iteration.basis @ leading * lengths, scalings[_OUT], strengths[_OUT])
    return Embedding([senders, View(iteration.current, leading, scalings[_IN], strengths[_IN])])


def _strengths(block: RowBlock) -> Array:
    return strength_by_direction(block).astype(np.float32)
