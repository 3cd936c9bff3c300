"""Finding the distinct ids, and giving each node its number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array, chunks
from dpl_spark.engines.building.lookup import Numbering, deal_numbers, is_dense, numbering_of
from dpl_spark.engines.building.working_ids import compact, encode, from_working, is_text, sort_order

if TYPE_CHECKING:
    from dpl_spark.engines.on_spark.cluster_ids import ClusterIds


def id_bytes(ids: pa.Array) -> int:
    """As `limits.DRIVER_ID_BYTES` counts them."""
    return 8 * len(ids) + (int(pc.sum(pc.binary_length(ids)).as_py() or 0) if is_text(ids) else 0)


def mean_length(id_type: pa.DataType, n_bytes: int, n_ids: int) -> int | None:
    """Of text ids, from their `id_bytes`; None for integers."""
    return None if pa.types.is_integer(id_type) else round(n_bytes / n_ids) - 8


@dataclass(frozen=True)
class Census:
    """Distinct ids, in working form."""

    ids: pa.Array
    counts: Array  # the edge rows that each id is an end of; 0 if it has only loops or weight 0

    @classmethod
    def of(cls, ids: pa.Array | Array, counts: Array) -> Census:
        """Stored in the narrowest types, since every part of the input sends its own."""
        if isinstance(ids, np.ndarray):
            ids = pa.array(compact(ids))
        return cls(ids, counts.astype(np.min_scalar_type(int(counts.max(initial=0)))))

    @property
    def nbytes(self) -> int:
        return int(self.ids.nbytes + self.counts.nbytes)

    def take(self, positions: Array) -> Census:
        return Census(self.ids.take(positions), self.counts[positions])


def merge(parts: Sequence[Census], disjoint: bool = False) -> Census:
    """One census of all the parts. Integer ids come out sorted."""
    parts = [part for part in parts if len(part.ids)] or parts
    if not is_text(parts[0].ids):
        return _merge_integers(parts)
    if len(parts) == 1:
        return parts[0]
    counts = np.concatenate([part.counts for part in parts])
    ids = pa.concat_arrays([part.ids for part in parts])
    if disjoint:
        return Census(ids, counts)
    distinct, codes = encode(ids)
    return Census.of(distinct, np.bincount(codes, counts))


def _merge_integers(parts: Sequence[Census]) -> Census:
    ids = [part.ids.to_numpy() for part in parts]
    low = min(int(some.min()) for some in ids)
    span = max(int(some.max()) for some in ids) - low + 1
    if is_dense(span, sum(map(len, ids))):
        most = sum(int(part.counts.max()) for part in parts)
        counts, present = np.zeros(span, np.min_scalar_type(most)), np.zeros(span, bool)
        for some, part in zip(ids, parts, strict=True):
            for rows in chunks(len(some)):
                slots = np.subtract(some[rows], low, dtype=np.int64)
                counts[slots] += part.counts[rows].astype(counts.dtype, copy=False)
                present[slots[part.counts[rows] == 0]] = True
        present |= counts > 0
        return Census.of(np.flatnonzero(present) + low, counts[present])
    joined = np.concatenate(ids)
    order = np.argsort(joined)
    joined = joined[order]
    starts = np.flatnonzero(np.append(True, joined[1:] != joined[:-1]))
    counts = np.concatenate([part.counts.astype(np.int64) for part in parts])[order]
    return Census.of(joined[starts], np.add.reduceat(counts, starts))


def sort_census(merged: Census) -> Census:
    return merged.take(sort_order(merged.ids)) if is_text(merged.ids) else merged


@dataclass(frozen=True)
class Nodes:
    ids: pa.Array | ClusterIds  # as in `Graph`
    isolated_ids: pa.Array
    id_length: int | None  # from `mean_length`


def number_nodes(census: Census, id_type: pa.DataType, seed: int) -> tuple[Nodes, Numbering, Array]:
    """Number the nodes of a merged census that have an edge. Also gives the count of each, by number."""
    census = sort_census(census)
    isolated = census.ids.take(np.flatnonzero(census.counts == 0))
    if len(isolated):
        census = census.take(np.flatnonzero(census.counts))
    ranks, numbers = deal_numbers(len(census.ids), seed)
    dealt = census.take(ranks)
    id_length = mean_length(id_type, id_bytes(census.ids), len(census.ids))
    nodes = Nodes(from_working(dealt.ids, id_type), from_working(isolated, id_type), id_length)
    return nodes, numbering_of(census.ids, numbers), dealt.counts
