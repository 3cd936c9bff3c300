"""The paper's start: spectral clustering of the first block's rows alone, where that block lives."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.sums import adjacency
from dpl_spark.core.kmeans import kmeans, unit_rows
from dpl_spark.fit.search.state import Labeling, Search

# The released labels of the published algorithm rest on these.
_PERTURBATION = 0.25  # the paper's
_SPARE_COLUMNS = 10
_MOST_CELLS, _FEWEST_COLUMNS = 1 << 28, 3  # of the vectors, which one task holds for all nodes
_MAX_STEPS = 100
_SETTLED = 1e-5


def first_block_start(search: Search, k: int) -> Labeling:
    """SCP for "sbm", SSC for "dcsbm". It may use fewer than k labels."""
    seed = search.random.randint(1 << 31)
    task = partial(_cluster_columns, search.graph.n_nodes, k, search.options.model, seed)
    return search.counted(search.blocks.engine.run("first-block start", task, 2)[0])


def _cluster_columns(n_nodes: int, k: int, model: str, seed: int, block: RowBlock) -> Array:
    if block.index > 0:
        return np.zeros(0, np.uint8)
    random, rows = np.random.RandomState(seed), adjacency(block, n_nodes)
    if model == "sbm":
        points = _right_singular_vectors(_perturbed(rows), k, random)
        points = points[:, 1:] if points.shape[1] > 1 else points
    else:
        points = unit_rows(_right_singular_vectors(aslinearoperator(rows), k, random))
    return narrow(kmeans(points, k, random), k)


def _perturbed(rows: Array) -> LinearOperator:
    """The rows with a little added to every entry, normalised by row and column sums, never made dense."""
    n_rows, n_columns = rows.shape
    extra = _PERTURBATION * rows.sum() / (n_rows * n_columns)
    left = (np.asarray(rows.sum(axis=1)).reshape(-1, 1) + extra * n_columns) ** -0.5
    right = (np.asarray(rows.sum(axis=0)).reshape(-1, 1) + extra * n_rows) ** -0.5

    def product(matrix: Array, outer: Array, inner: Array, vectors: Array) -> Array:
        scaled = inner * vectors.reshape(len(inner), -1)
        result: Array = outer * (matrix @ scaled + extra * scaled.sum(axis=0))
        return result

    forward, backward = partial(product, rows, left, right), partial(product, rows.T, right, left)
    return LinearOperator(rows.shape, forward, backward, forward, np.float64, backward)


def _right_singular_vectors(matrix: LinearOperator, k: int, random: np.random.RandomState) -> Array:
    """By subspace iteration from a seeded start. ARPACK restarts at random, so it would not repeat itself."""
    n_rows, n_columns = matrix.shape
    width = min(n_rows, n_columns, k + _SPARE_COLUMNS, max(_FEWEST_COLUMNS, _MOST_CELLS // n_columns))
    left = random.standard_normal((n_rows, width))
    values = np.zeros(left.shape[1])
    for _ in range(_MAX_STEPS):
        left = np.linalg.qr(left)[0]
        right = matrix.rmatmat(left)
        earlier, (values, rotation) = values, np.linalg.eigh(right.T @ right)
        if np.all(np.abs(values - earlier)[-k:] <= _SETTLED * values[-1]):
            break
        left = matrix.matmat(right)
    leading = np.flatnonzero(values > 1e-10 * values[-1])[::-1][:k]
    vectors: Array = right @ (rotation[:, leading] / np.sqrt(values[leading]))
    return vectors
