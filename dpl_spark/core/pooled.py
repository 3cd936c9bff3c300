"""The statistics that the driver pools: the paper's O, kept sparse, and n."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, chunks, membership
from dpl_spark.core.block import RowBlock
from dpl_spark.core.hashing import node_uniforms
from dpl_spark.core.kernels.sums import collapse, row_of_entry

_DENSE_K = 128  # up to here NumPy's dense arithmetic costs less than a call to SciPy
_MANY_CELLS = 1 << 20

_last_linked: list[weakref.ref[Pooled]] = []


class Part(NamedTuple):
    """What some rows add to O, as `collapse` gives it."""

    labels: Array
    totals: Array
    upper: RowBlock
    exact: bool = True
    inward: Part | None = None  # of a directed graph's in-edges; the rest is then of its out-edges


class Flow(NamedTuple):
    """What directions add to O, which is M plus its transpose."""

    arcs: Any  # sparse (K, K): M without its diagonal, the weight from each label to each other
    sent: Array  # (K,) M's row sums


class Way(NamedTuple):
    """The edges as a label's nodes see them: all of them, or those out, or those in."""

    links: RowBlock
    inside: Array
    volumes: Array

    @property
    def outside(self) -> Array:
        leaving: Array = self.volumes - self.inside
        return leaving


@dataclass(frozen=True)
class Pooled:
    inside: Array  # (K,) O's diagonal, which counts each inner edge twice
    volumes: Array  # (K,) O's row sums
    sizes: Array  # (K,) int64 nodes
    upper: RowBlock  # the cells above the diagonal, with sorted columns
    exact: bool = True  # or else `upper` is an unbiased sample
    outward: Flow | None = None  # None for an undirected graph

    @classmethod
    def of(cls, parts: Sequence[Part], sizes: Array) -> Pooled:
        if inward_parts := [part.inward for part in parts if part.inward]:
            out = cls.of([part._replace(inward=None) for part in parts], sizes)
            into = cls.of(inward_parts, sizes)
            forward, backward = as_matrix(out.upper, out.k), as_matrix(into.upper, out.k)
            sums = (
                out.inside + into.inside,
                out.volumes + into.volumes,
                sizes,
                _from_matrix(forward + backward),
            )
            return cls(*sums, out.exact and into.exact, Flow(forward + backward.T.tocsr(), out.volumes))
        k, labels = len(sizes), np.concatenate([part.labels for part in parts])
        totals = np.concatenate([part.totals for part in parts], axis=1)
        inside, volumes = (np.bincount(labels, values, k) for values in totals)
        return cls(inside, volumes, sizes, _add_up(parts, labels, k), all(part.exact for part in parts))

    @classmethod
    def of_matrix(cls, counts: Any, sizes: Array) -> Pooled:
        """From all of O, dense or sparse."""
        counts = sparse.csr_array(counts, dtype=np.float64)
        upper = sparse.csr_array(sparse.triu(counts, 1))
        upper.sum_duplicates()
        return cls(counts.diagonal(), counts @ np.ones(len(sizes)), sizes, _from_matrix(upper))

    @classmethod
    def of_arcs(cls, counts: Any, sizes: Array) -> Pooled:
        """From all of a directed graph's M, dense or sparse."""
        counts = sparse.csr_array(counts, dtype=np.float64)
        flow = Flow(_without_diagonal(counts), counts @ np.ones(len(sizes)))
        return replace(cls.of_matrix(counts + counts.T, sizes), outward=flow)

    @property
    def k(self) -> int:
        return len(self.sizes)

    @property
    def is_large(self) -> bool:
        return len(self.upper.indices) > _MANY_CELLS

    @cached_property
    def links(self) -> RowBlock:
        """O without its diagonal, with sorted columns: the graph with each label collapsed to one node."""
        if self.k <= _DENSE_K:
            return _from_dense(self._dense_between)
        if self.is_large:
            _drop_other_links(self)
        upper = as_matrix(self.upper, self.k)
        return _from_matrix(upper + upper.T.tocsr())

    @cached_property
    def _dense_between(self) -> Array:
        counts = np.zeros((self.k, self.k))
        counts[row_of_entry(self.upper), self.upper.indices] = self.upper.weights
        mirrored: Array = counts + counts.T
        return mirrored

    @property
    def outside(self) -> Array:
        """The weight that leaves each label."""
        leaving: Array = self.volumes - self.inside
        return leaving

    @cached_property
    def ways(self) -> list[Way]:
        if self.outward is None:
            return [Way(self.links, self.inside, self.volumes)]
        arcs, sent = self.outward
        inside = self.inside / 2
        return [
            Way(_from_matrix(arcs), inside, sent),
            Way(_from_matrix(arcs.T.tocsr()), inside, self.volumes - sent),
        ]

    def by_chance(self, firsts: Array, seconds: Array) -> Array:
        """The weight between these pairs of labels, were the ends of all edges paired at random."""
        total = self.volumes.sum()
        if self.outward is None:
            expected: Array = self.volumes.take(firsts) * self.volumes.take(seconds) / total
            return expected
        sent, received = self.outward.sent, self.volumes - self.outward.sent
        crossed: Array = sent[firsts] * received[seconds] + sent[seconds] * received[firsts]
        crossed *= 2 / total
        return crossed

    def matrix(self) -> Any:
        """All of O, as a sparse array."""
        return with_diagonal(self.links, self.inside)

    def arcs(self) -> Any:
        """All of a directed graph's M, as a sparse array."""
        assert self.outward is not None
        return with_diagonal(*self.ways[0][:2])

    def dense(self) -> Array:
        counts: Array = self._dense_between + np.diag(self.inside)
        return counts

    def modularity(self) -> float:
        total = self.volumes.sum()
        labels = np.arange(self.k)
        return float((self.inside.sum() - self.by_chance(labels, labels).sum()) / total)

    def regrouped(self, groups: Array) -> Pooled:
        """After each label l has become `groups[l]`."""
        k = int(groups.max()) + 1
        part = count_part(groups, k, self.links)
        inside, volumes, sizes = (np.bincount(groups, v, k) for v in (self.inside, self.volumes, self.sizes))
        inside[part.labels] += part.totals[0]
        # A sample can credit a group with more than it has.
        inside, upper = np.minimum(inside, volumes), _add_up([part], part.labels, k)
        flow = self.outward
        if flow is not None:
            members = membership(groups, k)
            flow = Flow(_without_diagonal(members @ flow.arcs @ members.T), np.bincount(groups, flow.sent, k))
        return Pooled(inside, volumes, sizes.astype(np.int64), upper, self.exact, flow)


def _drop_other_links(pooled: Pooled) -> None:
    """A fit holds several labelings, and `links` is two thirds of each. So only one large one is cached."""
    for other in filter(None, (last() for last in _last_linked)):
        for name in ("links", "ways"):
            vars(other).pop(name, None)
    _last_linked[:] = [weakref.ref(pooled)]


def count_part(labels: Array, k: int, block: RowBlock) -> Part:
    if block.splits is None:
        return Part(*collapse(block, labels, k))
    return Part(*collapse(block, labels, k, way=0), inward=Part(*collapse(block, labels, k, way=1)))


def sampled(part: Part, most: int, key: int) -> Part:
    """At most so many cells. Priority sampling (Duffield, Lund and Thorup 2007) keeps the heavy ones."""
    if part.inward:
        outward = sampled(part._replace(inward=None), most, key)
        return outward._replace(inward=sampled(part.inward, most, key))
    upper = part.upper
    if len(upper.indices) <= most:
        return part
    places = part.labels.astype(np.int64).take(row_of_entry(upper)) << 32 | upper.indices
    priority = upper.values / (1 - node_uniforms(places, key))
    threshold = np.partition(priority, -most - 1)[-most - 1]
    kept = np.flatnonzero(priority > threshold)
    # Rounded at random, so that whole weights stay whole, and sums are still right in the mean.
    step = min(1.0, 2 ** np.floor(np.log2(threshold)))
    cells = np.maximum(
        upper.values[kept], step * np.floor(threshold / step + node_uniforms(~places[kept], key))
    )
    indptr = np.searchsorted(kept, upper.indptr).astype(np.int32)
    return part._replace(upper=RowBlock(0, 0, indptr, upper.indices[kept], cells), exact=False)


def as_matrix(rows: RowBlock, k: int) -> Any:
    """The same arrays, as a sparse array of k columns."""
    return sparse.csr_array((rows.values, rows.indices, rows.indptr), shape=(rows.n_rows, k))


def with_diagonal(links: RowBlock, diagonal: Array) -> Any:
    k = len(diagonal)
    places = np.arange(k + 1, dtype=np.int32)
    return as_matrix(links, k) + sparse.csr_array((diagonal, places[:-1], places), (k, k))


def _without_diagonal(counts: Any) -> Any:
    counts = sparse.csr_array(counts, copy=True)
    counts.sum_duplicates()
    counts.data[counts.indices == row_of_entry(_from_matrix(counts))] = 0
    counts.eliminate_zeros()
    return counts


def _add_up(parts: Sequence[Part], labels: Array, k: int) -> RowBlock:
    """`labels` are those of all the parts' rows."""
    columns, cells, lengths = (
        np.concatenate(arrays)
        for arrays in zip(
            *((p.upper.indices, p.upper.values, np.diff(p.upper.indptr)) for p in parts), strict=True
        )
    )
    if k <= _DENSE_K:
        places = np.repeat(labels * k, lengths) + columns
        return _from_dense(np.bincount(places, cells, k * k).reshape(k, k))
    # A transposition is a counting sort. Two of them are much faster than sorting each row.
    indptr = np.append(0, np.cumsum(lengths)).astype(np.int32 if len(cells) < 2**31 else np.int64)
    lower = sparse.csr_array((cells, columns, indptr), shape=(len(labels), k)).tocsc()
    del columns, cells
    for part in chunks(lower.nnz):
        lower.indices[part] = labels.take(lower.indices[part])
    upper = sparse.csc_array((lower.data, lower.indices, lower.indptr), shape=(k, k)).tocsr()
    del lower
    upper.sum_duplicates()
    return _from_matrix(upper)


def _from_matrix(matrix: Any) -> RowBlock:
    return RowBlock(0, 0, matrix.indptr, matrix.indices, matrix.data)


def _from_dense(counts: Array) -> RowBlock:
    k, places = len(counts), np.flatnonzero(counts)
    indptr = np.searchsorted(places, np.arange(k + 1) * k)
    return RowBlock(
        0, 0, indptr.astype(np.int32), (places % k).astype(np.int32), counts.take(places).astype(np.float64)
    )
