"""What a node's degree says of its community under the degree-corrected model.

With the degree factors drawn from a gamma distribution, a degree is negative binomial. Adding its
log-probability to DCPL's score gives DCPL as the shape goes to 0 and DPL as it grows, so a graph with
nearly equal degrees loses nothing by the correction.
"""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, chunks

_HEAVY_TAILED = 3.0  # below this shape a gamma fits badly, and hubs would be set apart for their degree
_POISSON = 1e4


def shape(degree: Array) -> float:
    """The gamma's shape by the method of moments; 0 where degrees are to be ignored."""
    mean = float(degree.mean())
    variance = sum(float(np.square(degree[part] - mean).sum()) for part in chunks(len(degree))) / len(degree)
    estimate = mean**2 / max(variance - mean, mean**2 / _POISSON)
    return estimate if estimate >= _HEAVY_TAILED else 0.0


def log_terms(volumes: Array, sizes: Array, shape: float) -> tuple[Array, Array]:
    """A degree's log-probability in each community, up to a constant: so much an edge, so much a node."""
    means = np.maximum(volumes, 1e-9) / np.maximum(sizes, 1)
    return np.log(means * (1 + shape) / (means + shape)), -shape * np.log1p(means / shape)
