"""Numbering the nodes of a census that stays on the cluster. The driver sees counts and keys, and no text."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.engines.building.census import Census, Nodes, mean_length, merge
from dpl_spark.engines.building.id_ranges import range_starts
from dpl_spark.engines.building.lookup import KeyNumbering, Numbering, TableNumbering, deal_numbers, is_dense
from dpl_spark.engines.building.routing import INPUT_CHANGED
from dpl_spark.engines.on_spark import shards, steps
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.on_spark.shard_store import Shards, ShardStore
from dpl_spark.engines.on_spark.shards import Shard, Slots
from dpl_spark.errors import DplSparkError

_KEYED_BYTES = 12  # a key and a rank


class ShardedCensus:
    def __init__(
        self, store: ShardStore, pinned: Any, receipts: list[steps.Receipt], id_type: pa.DataType
    ) -> None:
        self._store, self._id_type = store, id_type
        receipts = [receipt for receipt in receipts if receipt.census_ids]
        sizes = [receipt.census_bytes for receipt in receipts]
        starts = range_starts([receipt.sample for receipt in receipts], sizes, store.count_for(sum(sizes)))
        count = len(starts) + 1
        records = store.shuffle(pinned, partial(shards.spread_census, starts), count, shards.merge_shards)
        most_rows = sum(receipt.census_ids for receipt in receipts) / count
        survey = partial(shards.survey, id_type)
        self._surveys = list(store.each("count the nodes", records, [most_rows] * count, lambda _: survey))
        for found in self._surveys:
            if found.problem:
                raise DplSparkError(found.problem)
        self._shards = Shards(records, [found.outline for found in self._surveys])
        self.id_bytes = sum(outline.id_bytes for outline in self._shards.outlines)

    def fetch(self) -> Census:
        return merge(list(self._each(shards.census_of)), disjoint=True)

    def number_nodes(self, seed: int) -> tuple[Nodes, Numbering, Array]:
        """As `census.number_nodes` does."""
        counts = np.concatenate([found.counts for found in self._surveys])
        is_linked = None if counts.all() else counts > 0
        n_linked = [int(np.count_nonzero(found.counts)) for found in self._surveys]
        ranks, numbers = deal_numbers(sum(n_linked), seed)
        counts = (counts if is_linked is None else counts[is_linked])[ranks]
        del ranks
        order = numbers
        if is_linked is not None:
            order = np.empty(len(is_linked), np.int32)
            order[is_linked] = numbers
            order[~is_linked] = np.arange(len(numbers), len(order), dtype=np.int32)
        firsts = [0, *itertools.accumulate(n_linked)]
        is_integer = pa.types.is_integer(self._id_type)
        numbering = self._of_integers(numbers, firsts) if is_integer else self._of_text(numbers, firsts)
        ids = ClusterIds(self._store, self._shards, order, self._id_type)
        id_length = mean_length(self._id_type, self.id_bytes, len(ids))
        return Nodes(ids, pa.array([], self._id_type), id_length), numbering, counts

    def _of_integers(self, numbers: Array, firsts: list[int]) -> Numbering:
        ranges = [found.slots for found in self._surveys if found.slots]
        low = ranges[0].low
        span = ranges[-1].low + ranges[-1].span - low
        if span == len(numbers):
            return TableNumbering(low, numbers)
        has_bits = all(slots.bits is not None for slots in ranges)
        parts = (_integers(found.slots) for found in self._surveys) if has_bits else None
        dense = is_dense(span, len(numbers))
        filled = np.full(span, -1, np.int32) if dense else np.empty(len(numbers), np.int64)
        for values, first in zip(parts or self._each(shards.linked_integers), firsts, strict=False):
            if dense:
                filled[np.subtract(values, low, dtype=np.int64)] = numbers[first : first + len(values)]
            else:
                filled[first : first + len(values)] = values
        return TableNumbering(low, filled) if dense else KeyNumbering(filled, numbers, 0)

    def _of_text(self, numbers: Array, firsts: list[int]) -> Numbering:
        salts = itertools.count()
        while (numbering := self._keyed(next(salts), numbers, firsts)) is None:
            pass
        return numbering

    def _keyed(self, salt: int, numbers: Array, firsts: list[int]) -> KeyNumbering | None:
        """None if two ids share a key under this salt."""
        store, size = self._store, _KEYED_BYTES * len(numbers)
        count = store.count_for(size)
        spread = partial(shards.spread_keys, salt, count, firsts, self._shards.digests)
        buckets = store.shuffle(self._shards.records, spread, count, shards.sort_keys)
        numbering, filled = KeyNumbering(np.empty(len(numbers), np.int64), np.empty_like(numbers), salt), 0
        try:
            for found in store.each("number the nodes", buckets, [size / count] * count, lambda _: _as_it_is):
                if found is None:
                    return None
                keys, ranks = found
                numbering.keys[filled : filled + len(keys)] = keys
                numbering.numbers[filled : filled + len(keys)] = numbers[ranks]
                filled += len(keys)
        finally:
            store.cluster.free(buckets)
        if filled != len(numbers):
            raise DplSparkError(INPUT_CHANGED)
        return numbering

    def _each(self, work: Any) -> Iterator[Any]:
        held = self._shards
        sizes = [outline.id_bytes for outline in held.outlines]
        return self._store.each(
            "find the nodes", held.records, sizes, lambda key: partial(_on, held.outlines[key].digest, work)
        )


def _as_it_is(value: Any) -> Any:
    return value


def _on(digest: bytes, work: Any, shard: Shard) -> Any:
    return work(shards.checked(digest, shard))


def _integers(slots: Slots | None) -> Array:
    if slots is None or slots.bits is None:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.unpackbits(slots.bits)) + slots.low
