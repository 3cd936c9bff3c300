"""Opening the stored labels of a large model, so that their ids go to the executors and not to the driver.

The executors keep a copy, as they do after a fit, so the result lasts when its files are replaced.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dpl_spark import limits
from dpl_spark.core.arrays import Array, narrow
from dpl_spark.engines.building.id_ranges import by_range, range_starts, sample_ids
from dpl_spark.engines.on_spark.cluster import Cluster, Record
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.on_spark.shard_store import Shards, ShardStore
from dpl_spark.engines.on_spark.shards import Outline, Shard, outline, sortable
from dpl_spark.engines.on_spark.steps import by_key
from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.connect_files import literal
from dpl_spark.io.fs.filesystem import File, FileSystem
from dpl_spark.io.label_rows import HeldIds, LabelRows
from dpl_spark.io.tables.binary_ids import is_binary
from dpl_spark.io.tables.id_matching import flat
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.io.tables.side_column import side_names
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import explained
from dpl_spark.spark.shipping import is_connect, ship_package

_TITLE = "load the labels"
_BATCHES_AT_ONCE = 100
_BYTES_OF_AN_ID = 8  # and its length, if it is text or bytes


@dataclass(frozen=True)
class _StoredShard(Shard):
    columns: dict[str, Array]


def large_file(spark: Any, files: FileSystem, file: File, n_rows: int) -> LabelRows | None:
    """The labels in one Parquet file; None if they are small. The footer tells that without a job."""
    footer = _footer(files, file)
    if footer is not None:
        at = footer.schema.names.index("id")
        id_type = footer.schema.to_arrow_schema().field("id").type
        groups = map(footer.row_group, range(footer.num_row_groups))
        stored = sum(group.column(at).total_uncompressed_size for group in groups)
        lengths = 0 if pa.types.is_integer(id_type) else stored - 4 * n_rows  # Parquet's own prefixes
        if _BYTES_OF_AN_ID * n_rows + lengths <= limits.DRIVER_ID_BYTES:
            return None
    with explained("read", file.path):
        # A Connect server may have another file under the name of the client's.
        frame = spark.read.parquet(literal(file.uri)).where(f"_metadata.file_size = {file.size}")
        return large_frame(frame, n_rows) if footer is None else _sharded(frame, id_type)


def large_frame(frame: Any, n_rows: int) -> LabelRows | None:
    """The labels in a DataFrame of any order; None if they are small."""
    from pyspark.sql.pandas.types import to_arrow_type

    id_type, size = to_arrow_type(frame.schema["id"].dataType), _BYTES_OF_AN_ID * n_rows
    if size <= limits.DRIVER_ID_BYTES and not pa.types.is_integer(id_type):
        size += frame.selectExpr("sum(octet_length(id))").first()[0] or 0
    return _sharded(frame, id_type) if size > limits.DRIVER_ID_BYTES else None


def _footer(files: FileSystem, file: File) -> pq.FileMetaData | None:
    end = files.tail(file, 8)
    if end is None:
        return None
    return pq.read_metadata(pa.BufferReader(files.tail(file, int.from_bytes(end[:4], "little") + 8)))


def _sharded(frame: Any, id_type: pa.DataType) -> LabelRows:
    ship_package(frame.sparkSession)
    cluster = _cluster(frame.sparkSession)
    store = ShardStore(cluster, cluster.cores(), cluster.wave_bytes())
    try:
        with cluster.job(_TITLE):
            pinned = cluster.scan(_without_text(frame), partial(_tables, id_type))
            found: list[Record] = []
            store.collect(_TITLE, pinned, _samples, [range(1)], found.append)
            if not found:
                raise DplSparkError("Spark finds no labels there")
            samples, sizes = zip(*(value for _, value in found), strict=True)
            starts = range_starts(samples, sizes, store.count_for(sum(sizes)))
            count = len(starts) + 1
            records = store.shuffle(pinned, partial(_spread, starts), count, _sort)
            shards = store.each(_TITLE, records, [sum(sizes) / count] * count, lambda _: _for_the_driver)
            outlines, pieces = zip(*shards, strict=True)
            cluster.free(pinned)
        columns = {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in list(pieces[0])}
        sides = {"side": side_names(columns["side"])} if "side" in columns else {}
        order = np.arange(sum(shard.rows for shard in outlines), dtype=np.int32)
        ids = ClusterIds(store, Shards(records, list(outlines)), order, id_type)
        ids.keep()
        return LabelRows(HeldIds(ids), pa.table(columns | sides))
    except BaseException:
        store.close()
        raise


def _cluster(spark: Any) -> Cluster[Any]:
    """Imports on demand, since these modules need pyspark."""
    if is_connect(spark):
        from dpl_spark.engines.on_spark.dataframe import FrameCluster

        return FrameCluster(spark, None, Progress(quiet=True))
    from dpl_spark.engines.on_spark.rdd import RddCluster

    return RddCluster(spark)


def _without_text(frame: Any) -> Any:
    """The ids come first, as bytes if they are text, and the side says whether it is dst."""
    ids = "cast(id as binary) as id" if dict(frame.dtypes)["id"] == "string" else "id"
    others = (name for name in frame.columns if name != "id")
    return frame.selectExpr(ids, *("side = 'dst' as side" if name == "side" else name for name in others))


def _tables(id_type: pa.DataType, batches: Iterator[pa.RecordBatch]) -> Iterator[Record]:
    while some := list(islice(batches, _BATCHES_AT_ONCE)):
        if len(table := pa.Table.from_batches(some)):
            ids = table["id"].cast(pa.large_binary() if is_binary(table["id"].type) else id_type)
            yield 0, table.set_column(0, "id", sortable(flat(ids)))


def _samples(records: Iterator[Record]) -> Iterator[Record]:
    return ((key, (sample_ids(flat(table["id"])), table.nbytes)) for key, table in records)


def _spread(starts: pa.Array, records: Iterator[Record]) -> Iterator[Record]:
    for _, table in records:
        yield from ((shard, table.take(rows)) for shard, rows in by_range(flat(table["id"]), starts))


def _sort(records: Iterator[Record]) -> Iterator[Record]:
    for key, parts in by_key(records):
        table = pa.concat_tables(parts)
        keys = [(name, "ascending") for name in ("id", "side")]
        table = table.sort_by(keys) if "side" in table.column_names else sort_by_id(table)
        columns = {name: _narrowest(table[name].to_numpy()) for name in table.column_names[1:]}
        shard = Shard.of(flat(table["id"]), columns["degree"])
        yield key, _StoredShard(shard.ids, shard.notes, shard.digest, columns)


def _narrowest(values: Array) -> Array:
    if values.dtype == np.float64:
        short = values.astype(np.float32)
        return short if np.array_equal(short, values) else values
    return narrow(values, int(values.max()) + 1) if values.dtype == np.int32 and values.min() >= 0 else values


def _for_the_driver(shard: Any) -> tuple[Outline, dict[str, Array]]:
    return outline(shard), shard.columns
