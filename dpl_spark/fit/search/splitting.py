"""Splitting every community in two at once, each by the leading eigenvector of its own modularity matrix."""

from __future__ import annotations

from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, chunks, label_sums
from dpl_spark.core.kernels.packing import fine_values, pack
from dpl_spark.core.kernels.products import inner_product
from dpl_spark.fit.search.state import Labeling, Search

_STEPS = 20  # a sparse community's eigenvalue stands barely clear of the noise
_NODES_AT_ONCE = 1 << 15
_REGULARISATION = 0.4  # times the mean inner degree; more would sink that eigenvalue


def split(search: Search, labeling: Labeling) -> Labeling:
    """Up to twice the communities. Only those with a single node stay whole."""
    return search.counted(_halved(labeling, leading_vectors(search, labeling)))


def split_at_random(search: Search, labeling: Labeling, k: int) -> Labeling:
    """Cut the communities into k pieces in all, without regard to the edges."""
    spare = np.cumsum(labeling.pooled.sizes - 1)
    pieces = 1 + np.diff(spare * (k - labeling.k) // max(spare[-1], 1), prepend=0)
    firsts, labels = np.cumsum(pieces) - pieces, np.empty(len(labeling.labels), np.int32)
    dealt = np.cumsum(labeling.pooled.sizes) - labeling.pooled.sizes
    # A community's nodes, which are in random order, take its pieces in turn.
    for part in chunks(len(labels)):
        order = np.argsort(labeling.labels[part], kind="stable")
        own = labeling.labels[part][order]
        sizes = np.bincount(own, minlength=labeling.k)
        turns = np.arange(len(own)) + (dealt - np.cumsum(sizes) + sizes)[own]
        labels[part][order] = firsts[own] + turns % pieces[own]
        dealt += sizes
    return search.counted(labels)


def at_least(search: Search, labeling: Labeling, k: int) -> Labeling:
    while labeling.k < k:
        labeling = split(search, labeling)
    return labeling


def _halved(labeling: Labeling, vectors: Array) -> Array:
    labels, k = labeling.labels.astype(np.int32), labeling.k
    upper = vectors > 0
    uppers = label_sums(labels, k, upper)
    # Where the vector has one sign, as in a community without inner edges, one node leaves.
    whole = np.flatnonzero((uppers == 0) | (uppers == labeling.pooled.sizes))
    if len(whole):
        last = np.zeros(k, np.int32)
        np.maximum.at(last, labels, np.arange(len(labels), dtype=np.int32))
        upper[last[whole]] ^= True
    halves: Array = 2 * labels + upper
    return halves


def leading_vectors(search: Search, labeling: Labeling) -> Array:
    """Lanczos iteration in all communities together: they share no inner edge, so one product serves all."""
    lanczos = _Lanczos(search, labeling)
    tridiagonal, inverse_lengths = np.zeros((labeling.k, _STEPS, _STEPS)), np.zeros((_STEPS, labeling.k))
    for step in range(_STEPS):
        tridiagonal[:, step, step], below, inverse_lengths[step] = lanczos.advance()
        if step:
            tridiagonal[:, step, step - 1] = below
    weights = np.linalg.eigh(tridiagonal)[1][:, :, -1]
    weights *= np.where(weights[:, :1] < 0, -1, 1)  # LAPACK builds differ in the sign
    return lanczos.combined(weights.T * inverse_lengths)


class _Lanczos:
    """Vectors are kept only as they travel: packed, and with the scale applied once.

    Each is divided by the length of the one before, since its own is not known until it is whole.
    """

    def __init__(self, search: Search, labeling: Labeling) -> None:
        self._search, self._labels, self._k = search, labeling.labels, labeling.k
        n = len(self._labels)
        self._parts = chunks(n, max(_NODES_AT_ONCE, self._k))
        self._degree = fine_values(self._multiply(np.full(n, pack(np.ones(1))[0])))
        self._volumes = np.maximum(label_sums(self._labels, self._k, self._degree), 1e-9)
        self._padding = (_REGULARISATION * self._volumes / labeling.pooled.sizes).astype(np.float32)
        self._basis, self._inverse_lengths = [np.empty(n, np.uint16)], np.zeros(self._k)
        for part in self._parts:
            draws = search.random.random_sample(part.stop - part.start) - 0.5
            pack(draws * self._padded(part, self._labels[part]) ** -0.5, self._basis[0][part])

    def advance(self) -> tuple[Array, Array, Array]:
        """The current vector's two entries of the tridiagonal matrix, and its inverse length."""
        current, previous = self._basis[-1], self._basis[-2:][0]
        following, sums = self._multiply(current), np.zeros((3, self._k))
        for part in self._parts:
            labels, vector = self._labels[part].astype(np.intp), fine_values(current[part])
            terms = self._padded(part, labels) * vector**2, fine_values(following[part]) * vector
            sums += [np.bincount(labels, each, self._k) for each in (*terms, self._degree[part] * vector)]
        lengths, by_chance = np.sqrt(sums[0]), sums[2] / self._volumes
        inverse = np.where(lengths > 1e-6, 1 / np.maximum(lengths, 1e-6), 0)
        diagonal = (sums[1] - by_chance * sums[2]) * inverse**2
        factors = np.array(
            [inverse, by_chance * inverse, diagonal * inverse, lengths * self._inverse_lengths]
        )
        factors = factors.astype(np.float32)
        for part in self._parts:
            own = factors.take(labels := self._labels[part].astype(np.intp), axis=1)
            vector = own[0] * fine_values(following[part]) - own[1] * self._degree[part]
            vector /= self._padded(part, labels)
            vector -= own[2] * fine_values(current[part]) + own[3] * fine_values(previous[part])
            pack(vector, following[part])
        self._basis.append(following)
        self._inverse_lengths = inverse
        return diagonal, lengths, inverse

    def combined(self, weights: Array) -> Array:
        """The sum of the vectors, without their scale. `weights` has a row for each, and a column a label."""
        vectors, weights = np.zeros(len(self._labels), np.float32), weights.astype(np.float32)
        for part in self._parts:
            labels = self._labels[part].astype(np.intp)
            for row, packed in zip(weights, self._basis, strict=False):
                vectors[part] += row.take(labels) * fine_values(packed[part])
            vectors[part] *= np.sqrt(self._padded(part, labels))
        return vectors

    def _multiply(self, packed: Array) -> Array:
        task = partial(inner_product, packed, self._labels, self._search.mean_weight)
        return np.concatenate(self._search.view.run("split", task, 2))

    def _padded(self, part: slice, labels: Array) -> Array:
        """The inverse square of each node's scale."""
        padded: Array = self._degree[part] + self._padding.take(labels)
        return padded
