"""Seeded k-means, fitted on a sample of the points."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, chunks, membership

MOST_CLUSTERS = 256  # that a start asks for, since k-means costs nodes x K; splits make up the rest

_SAMPLE = 8192
_SAMPLE_PER_CLUSTER = 40
_RESTARTS = 4
_MAX_STEPS = 25
_CHUNK_CELLS = 1 << 17


def kmeans(points: Array, k: int, random: np.random.RandomState) -> Array:
    """A label in 0..k-1 for each row. Some labels go unused if the points take fewer than k values."""
    return nearest(points, find_centres(points[sample_rows(len(points), k, random)], k, random))


def sample_rows(n_points: int, k: int, random: np.random.RandomState) -> Array:
    """Enough of the points to place k centres."""
    size = max(_SAMPLE, _SAMPLE_PER_CLUSTER * k)
    return np.arange(n_points) if n_points <= size else random.randint(n_points, size=size)


def find_centres(sample: Array, k: int, random: np.random.RandomState) -> Array:
    restarts = _RESTARTS if k <= 32 else 1  # with many clusters, merging and repair mend a bad draw for less
    tries = (_lloyd(sample, _spread(sample, k, random)) for _ in range(restarts))
    return min(tries, key=lambda found: found[1])[0]


def nearest(points: Array, centres: Array) -> Array:
    half_norms, labels = np.square(centres).sum(axis=1) / 2, np.empty(len(points), np.int32)
    for rows in chunks(len(points), max(1, _CHUNK_CELLS // len(centres))):
        labels[rows] = (points[rows] @ centres.T - half_norms).argmax(axis=1)
    return labels


def unit_rows(points: Array) -> Array:
    """Scale each row to length 1, in place. Rows of zeros stay."""
    points /= np.maximum(np.sqrt(np.einsum("ij,ij->i", points, points)), 1e-30)[:, None]
    return points


def _spread(points: Array, k: int, random: np.random.RandomState) -> Array:
    """Greedy k-means++ (Arthur and Vassilvitskii 2007): of a few far points, take the one that helps most."""
    norms = np.einsum("ij,ij->i", points, points)
    chosen = [random.randint(len(points))]
    distance = np.square(points - points[chosen[0]]).sum(axis=1)
    for _ in range(k - 1):
        draws = random.random_sample(2 + int(np.log(k))) * distance.sum()
        tried = np.minimum(np.searchsorted(np.cumsum(distance), draws), len(points) - 1)
        distances = np.clip(norms[tried, None] + norms - 2 * points[tried] @ points.T, 0, distance)
        best = distances.sum(axis=1).argmin()
        chosen.append(tried[best])
        distance = distances[best]
    return points[chosen]


def _lloyd(points: Array, centres: Array) -> tuple[Array, float]:
    n, labels = len(points), np.full(len(points), -1)
    for _ in range(_MAX_STEPS):
        previous, labels = labels, nearest(points, centres)
        members = membership(labels, len(centres))
        sizes = np.bincount(labels, minlength=len(centres))[:, None]
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
        if np.count_nonzero(labels != previous) <= n // 1000:
            break
    return centres, float(np.square(points - centres[labels]).sum())
