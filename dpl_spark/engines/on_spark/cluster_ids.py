"""The ids of a large graph, which stay on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.engines.building.id_ranges import range_starts, sample_ids
from dpl_spark.engines.building.routing import INPUT_CHANGED
from dpl_spark.engines.building.working_ids import from_working
from dpl_spark.engines.on_spark import shards
from dpl_spark.engines.on_spark.cluster import Cluster
from dpl_spark.engines.on_spark.parcels import Parcel
from dpl_spark.engines.on_spark.shard_store import Shards, ShardStore
from dpl_spark.engines.on_spark.shards import Convert, Outline, Shard, checked, sortable
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.spark.failures import plain_errors
from dpl_spark.spark.frames import for_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")

_BYTES_BESIDE_AN_ID = 32  # a guess at what a row adds to a result
_BATCH_ROWS = 1 << 16
_WIDER = {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}


class ClusterIds:
    """Ids in shards, in the order of the label table's rows. Row r is node `order[r]` of the graph.

    Closing the engine frees them, unless they are kept.
    """

    def __init__(
        self, store: ShardStore, held: Shards, order: Array, kind: pa.DataType, convert: Convert | None = None
    ) -> None:
        self._store, self._shards = store, held
        self._convert = convert or partial(_restored, kind)  # from the working form
        self.order, self.type = order, kind

    def __len__(self) -> int:
        return len(self.order)

    @property
    def spark(self) -> SparkSession:
        return self._store.cluster.spark

    @property
    def where(self) -> str:
        folder = self._store.cluster.folder
        return f"in {folder}" if folder else "cached on the executors"

    def frame(self, columns: pa.Table) -> DataFrame:
        """`id` and then `columns`, which are in row order, as are the frame's partitions."""
        self._store.require_open()
        empty = columns.schema.empty_table().add_column(0, "id", pa.nulls(0, self.type))
        schema = for_spark(empty).schema
        makers = [
            partial(_batches, self._table_maker(key, columns), schema)
            for key in range(len(self._shards.outlines))
        ]
        frame = self._store.cluster.frame(self._shards.records, makers, schema, len(self))
        self._store.lend(frame)
        return frame

    def map(self, name: str, work: Callable[[pa.Table], T], columns: pa.Table | None = None) -> Iterator[T]:
        """What `work` makes of each shard's `id` and `columns`, in row order, fetched a few at a time."""
        return self._each(name, lambda key: partial(_chain, self._table_maker(key, columns), work))

    def take(self, rows: Array) -> pa.Array:
        rows = np.asarray(rows, np.int64)
        if len(rows) == 0:
            return pa.nulls(0, self.type)
        if rows.min() < 0 or rows.max() >= len(self):
            raise IndexError(f"there are {len(self):,} rows")
        distinct, places = np.unique(rows, return_inverse=True)
        firsts = self._shards.firsts
        wanted = np.split(distinct, np.searchsorted(distinct, firsts[1:-1]))
        found = self._store.each(
            "look up ids",
            self._shards.records,
            [len(some) * o.id_bytes / o.rows for some, o in zip(wanted, self._shards.outlines, strict=True)],
            lambda key: partial(
                _chain, self._table_maker(key, None), partial(_take, wanted[key] - firsts[key])
            ),
        )
        return _whole(list(found)).take(places)

    def collect(self) -> pa.Array:
        return _whole(list(self.map("collect the ids", _ids)))

    def keep(self) -> None:
        """Outlive the engine, until closed or dropped."""
        self._store.require_open()
        self._store.kept = self._shards

    def close(self) -> None:
        self._store.close()

    @contextmanager
    def borrowed(self) -> Iterator[tuple[ClusterIds, Cluster[Any]]]:
        """The same ids, whose frames are freed with the block. Any other frame would keep the ids alive."""
        store = self._store
        with closing(ShardStore(store.cluster.sibling(), store.cores, store.wave_bytes)) as own:
            yield ClusterIds(own, self._shards, self.order, self.type, self._convert), own.cluster

    def converted(self, convert: Convert, kind: pa.DataType) -> ClusterIds:
        """The same rows with other ids. If those are in another order, sort them anew."""
        return ClusterIds(
            self._store, self._shards, self.order, kind, partial(_chain, self._convert, convert)
        )

    def sorted_anew(self, added: pa.Array, comes_second: Array | None = None) -> ClusterIds:
        """These ids and `added`, which are new nodes of the same type, in the order of that type.

        An id may occur twice. Then `comes_second`, which is in graph order, is true of one of the two.
        """
        store, old = self._store, self._shards
        samples = list(self.map("sample the ids", _sample))
        sizes = [outline.id_bytes for outline in old.outlines]
        extra = sortable(added)
        if len(extra):
            samples, sizes = [*samples, sample_ids(extra)], [*sizes, extra.nbytes]
        starts = range_starts(samples, sizes, store.count_for(sum(sizes)))
        count = len(starts) + 1
        with plain_errors(), store.cluster.job("sort the ids"):
            spread = partial(shards.spread_anew, self._convert, extra, starts, old.firsts, old.digests)
            records = store.shuffle(old.records, spread, count, shards.sort_anew)
        nodes = np.append(self.order, np.arange(len(self), len(self) + len(added), dtype=np.int32))
        order, outlines, start = np.empty_like(nodes), [], 0
        sizes = [4 * len(nodes) // count] * count
        for outline, rows, twins in store.each("sort the ids", records, sizes, lambda _: _origins):
            some = nodes[rows]
            if comes_second is not None:
                swapped = twins[comes_second[some[twins]]]
                some[swapped], some[swapped + 1] = some[swapped + 1], some[swapped]
            order[start : start + len(some)] = some
            start += len(some)
            outlines.append(outline)
        if start != len(order):
            raise DplSparkError(INPUT_CHANGED)
        return ClusterIds(store, Shards(records, outlines), order, self.type)

    def _each(self, name: str, work_for: Callable[[int], Callable[[Shard], T]]) -> Iterator[T]:
        sizes = [outline.id_bytes + outline.rows * _BYTES_BESIDE_AN_ID for outline in self._shards.outlines]
        return self._store.each(name, self._shards.records, sizes, work_for)

    def _table_maker(self, key: int, columns: pa.Table | None) -> Callable[[Shard | None], pa.Table]:
        outline, parcel = self._shards.outlines[key], None
        if columns is not None and columns.num_columns:
            if len(columns) != len(self):
                raise ValueError(f"there are {len(self):,} ids, and the columns have {len(columns):,} rows")
            parcel = Parcel.of(columns.slice(self._shards.firsts[key], outline.rows))
        return partial(_table, outline.digest, self._convert, parcel)


def _restored(kind: pa.DataType, ids: pa.Array) -> pa.Array:
    return cast_ids(ids, kind) if is_binary(kind) else from_working(ids, kind)


def _chain(first: Callable[[Any], Any], second: Callable[[Any], T], value: Any) -> T:
    return second(first(value))


def _table(digest: bytes, convert: Convert, parcel: Parcel | None, shard: Shard | None) -> pa.Table:
    ids = convert(checked(digest, shard).ids)
    return pa.table({"id": ids}) if parcel is None else parcel.beside(ids)


def _batches(
    make: Callable[[Shard | None], pa.Table], schema: pa.Schema, shard: Shard | None
) -> list[pa.RecordBatch]:
    batches: list[pa.RecordBatch] = for_spark(make(shard)).cast(schema).to_batches(_BATCH_ROWS)
    return batches


def _ids(table: pa.Table) -> pa.Array:
    return table["id"].chunk(0)


def _take(rows: Array, table: pa.Table) -> pa.Array:
    return _ids(table).take(rows)


def _sample(table: pa.Table) -> pa.Array:
    return sample_ids(sortable(_ids(table)))


def _origins(shard: Shard) -> tuple[Outline, Array, Array]:
    """The earlier row of each id, and where an id equals the next."""
    twins = np.flatnonzero(pc.equal(shard.ids[:-1], shard.ids[1:]).to_numpy(zero_copy_only=False))
    return shards.outline(shard), shard.notes, twins.astype(np.int32)


def _whole(parts: list[pa.Array]) -> pa.Array:
    if sum(part.nbytes for part in parts) >= 2**31:
        parts = [part.cast(_WIDER.get(part.type, part.type)) for part in parts]
    return pa.concat_arrays(parts)
