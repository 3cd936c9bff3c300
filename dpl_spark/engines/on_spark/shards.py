"""What the executors do with shards: runs of the sorted ids, which stay on the cluster."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.engines.building.census import Census, id_bytes, merge, sort_census
from dpl_spark.engines.building.id_ranges import by_group, by_range
from dpl_spark.engines.building.lookup import is_dense
from dpl_spark.engines.building.routing import INPUT_CHANGED
from dpl_spark.engines.building.working_ids import (
    from_working,
    id_keys,
    is_text,
    joined,
    sort_order,
    to_working,
)
from dpl_spark.engines.on_spark.cluster import Record
from dpl_spark.engines.on_spark.steps import CENSUS, by_key
from dpl_spark.engines.on_spark.worker import trim_task_overhead
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.binary_ids import storage
from dpl_spark.io.tables.id_matching import flat

Convert = Callable[[pa.Array], pa.Array]


@dataclass(frozen=True)
class Shard:
    ids: pa.Array  # sorted, in working form
    notes: Array  # of each id: its count in the census, or its row before the ids were sorted anew
    digest: bytes

    @classmethod
    def of(cls, ids: pa.Array, notes: Array) -> Shard:
        digest = hashlib.sha256(np.ascontiguousarray(id_keys(ids)).data)
        digest.update(np.packbits(notes == 0).data)  # which ids have no edge decides the others' numbers
        return cls(ids, notes, digest.digest())


class Outline(NamedTuple):
    """What the driver knows of a shard."""

    rows: int
    id_bytes: int
    digest: bytes


def outline(shard: Shard) -> Outline:
    return Outline(len(shard.ids), id_bytes(shard.ids), shard.digest)


def checked(digest: bytes, shard: Shard | None) -> Shard:
    """Spark computes a lost shard again, and it must not come back with other ids."""
    if shard is None or shard.digest != digest:
        raise DplSparkError(INPUT_CHANGED)
    return shard


def on_each(works: dict[int, Callable[[Shard], Any]], records: Iterator[Record]) -> Iterator[Record]:
    trim_task_overhead()
    return ((key, works[key](shard)) for key, shard in records)


def spread_census(starts: pa.Array, records: Iterator[Record]) -> Iterator[Record]:
    for key, census in records:
        if key == CENSUS:
            yield from ((shard, census.take(positions)) for shard, positions in by_range(census.ids, starts))


def merge_shards(records: Iterator[Record]) -> Iterator[Record]:
    for key, parts in by_key(records):
        census = sort_census(merge(parts))
        yield key, Shard.of(census.ids, census.counts)


def census_of(shard: Shard) -> Census:
    return Census(shard.ids, shard.notes)


class Slots(NamedTuple):
    """Which integers of a range are ids with an edge."""

    low: int
    span: int
    bits: Array | None  # None if they are sparse


class Survey(NamedTuple):
    outline: Outline
    counts: Array
    slots: Slots | None  # None for text, and where no id has an edge
    problem: str | None  # a task that raised would be tried again, and would fill the log


def survey(id_type: pa.DataType, shard: Shard) -> Survey:
    slots = problem = None
    try:
        from_working(shard.ids, id_type)
    except DplSparkError as error:
        problem = str(error)
    if not is_text(shard.ids) and len(values := linked_integers(shard)):
        slots = Slots(low := int(values[0]), span := int(values[-1]) - low + 1, None)
        if is_dense(span, 16 * len(values)):  # then the bits take less room than the ids
            present = np.zeros(span, bool)
            present[np.subtract(values, low, dtype=np.int64)] = True
            slots = slots._replace(bits=np.packbits(present))
    return Survey(outline(shard), shard.notes, slots, problem)


def linked_integers(shard: Shard) -> Array:
    values: Array = shard.ids.to_numpy()[shard.notes > 0]
    return values


def spread_keys(
    salt: int, n_buckets: int, firsts: list[int], digests: list[bytes], records: Iterator[Record]
) -> Iterator[Record]:
    """The key and the rank of each id with an edge, to buckets that are in the order of the keys."""
    for key, shard in records:
        keys = id_keys(checked(digests[key], shard).ids, salt)[shard.notes > 0]
        groups = dict(by_group(((keys >> 32) + 2**31) * n_buckets >> 32, n_buckets))
        for bucket in range(n_buckets):  # even an empty one must answer
            positions = groups.get(bucket, np.empty(0, np.int32))
            yield bucket, (keys[positions], positions + firsts[key])


def sort_keys(records: Iterator[Record]) -> Iterator[Record]:
    """None for a bucket in which two ids share a key."""
    for bucket, parts in by_key(records):
        keys, ranks = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys)
        keys = keys[order]
        yield bucket, None if (keys[1:] == keys[:-1]).any() else (keys, ranks[order])


def sortable(ids: pa.Array) -> pa.Array:
    return flat(to_working(pa.chunked_array([storage(ids)])))


def spread_anew(
    convert: Convert,
    added: pa.Array,
    starts: pa.Array,
    firsts: list[int],
    digests: list[bytes],
    records: Iterator[Record],
) -> Iterator[Record]:
    """Each id with its row. The added ids have the rows after the last, and each shard sends some of them."""
    for key, shard in records:
        own = sortable(convert(checked(digests[key], shard).ids))
        start, stop = (len(added) * edge // len(digests) for edge in (key, key + 1))
        for ids, first in ((own, firsts[key]), (added[start:stop], firsts[-1] + start)):
            for target, positions in by_range(ids, starts):
                yield target, (ids.take(positions), positions + first)


def sort_anew(records: Iterator[Record]) -> Iterator[Record]:
    for key, parts in by_key(records):
        parts.sort(key=lambda part: int(part[1][0]))  # so that equal ids are in the same order every time
        ids, rows = joined([ids for ids, _ in parts]), np.concatenate([rows for _, rows in parts])
        order = sort_order(ids)
        yield key, Shard.of(ids.take(order), rows[order])
