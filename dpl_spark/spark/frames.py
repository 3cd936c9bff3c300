"""Moving tables between the driver and Spark, by Arrow whatever the session's settings say."""

from __future__ import annotations

from importlib import import_module
from itertools import accumulate
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.spark.shipping import is_connect
from dpl_spark.spark.sizes import byte_setting

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_SPARK_TYPES = {
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.large_string(): pa.string(),
    pa.large_binary(): pa.binary(),
}
_TEXT_ROWS_AT_ONCE = 1 << 20
_FITS_ANY_TASK = 512 << 10  # Spark's limit is set in whole megabytes
_SMALL_BYTES = 8 << 20  # up to here plain rows are quick, and are collected without a job
_PIECE_BYTES = 32 << 20
_RUN_ROWS = 8192


def to_dataframe(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A DataFrame that holds its own copy of the rows, in their order.

    Spark sends local rows inside its tasks, one task for each core, and refuses a task of more than
    `spark.rpc.message.maxSize`. So a large table goes in pieces, of which each would fit one task.
    """
    table = for_spark(table)
    as_rows = table.nbytes + len(table) * (16 + 12 * table.num_columns)
    if as_rows <= _FITS_ANY_TASK:
        return _small_frame(spark, table)
    budget = _task_budget(spark)
    if as_rows <= min(budget, _SMALL_BYTES):
        return _small_frame(spark, table)
    runs = [
        run
        for start in range(0, len(table), _RUN_ROWS)
        for run in _cut(table.slice(start, _RUN_ROWS), budget)
    ]
    if _gets_a_task_for_each_batch(spark, table):
        return _from_arrow(spark, pa.concat_tables(runs))
    return _packed_frame(spark, runs, budget)


def for_spark(table: pa.Table) -> pa.Table:
    """In types that Spark has."""
    return pa.table([_for_spark(column) for column in table.columns], names=table.column_names)


def to_table(frame: DataFrame) -> pa.Table:
    from pyspark.sql.pandas.types import to_arrow_schema

    source: Any = frame
    if _takes_arrow():
        return frame.toArrow()
    if is_connect(frame):
        client = source.sparkSession.client
        return client.to_table(source._plan.to_proto(client))[0]
    batches = source._collect_as_arrow()
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def _small_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = from_arrow_schema(table.schema)
    if len(table) == 0:
        return spark.createDataFrame([], schema)
    if _takes_arrow():
        return spark.createDataFrame(table, schema)
    frame = table.to_pandas(integer_object_nulls=True)
    if is_connect(spark):
        return spark.createDataFrame(frame, schema)
    classic: Any = spark  # whose public way uses Arrow only if a setting says so
    return cast("DataFrame", classic._create_from_pandas_with_arrow(frame, schema, "UTC"))


def _task_budget(spark: SparkSession) -> int:
    """The bytes of rows for one task: at most half of what Spark allows."""
    return min(byte_setting(spark, "spark.rpc.message.maxSize", "128", bare_unit="m") // 2, _PIECE_BYTES)


def _gets_a_task_for_each_batch(spark: Any, table: pa.Table) -> bool:
    """Classic Spark keeps a table above a threshold as Arrow batches. It measures them a little otherwise."""
    return not is_connect(spark) and bool(table.nbytes > 1.25 * spark._jconf.arrowLocalRelationThreshold())


def _packed_bytes(table: pa.Table) -> int:
    """In Spark's arrays, a value of varying length has a wider offset than in Arrow's, and is padded."""
    varying = sum(not pa.types.is_primitive(kind) for kind in table.schema.types)
    return int(table.nbytes + 12 * varying * len(table))


def _cut(rows: pa.Table, budget: int) -> list[pa.Table]:
    if len(rows) == 1 or _packed_bytes(rows) <= budget:
        return [rows]
    half = len(rows) // 2
    return _cut(rows[:half], budget) + _cut(rows[half:], budget)


def _packed_frame(spark: SparkSession, runs: list[pa.Table], budget: int) -> DataFrame:
    """Each run of rows travels as one row of arrays, which spares Spark's driver an object for every row."""
    from pyspark.sql.functions import arrays_zip, inline, lit

    pieces: list[list[pa.Table]] = []
    room = 0
    for run in runs:
        size = _packed_bytes(run)
        if size > room:
            pieces.append([])
            room = budget
        pieces[-1].append(run)
        room -= size
    frames = [_from_arrow(spark, _pack(piece)) for piece in pieces]
    fields = frames[0].schema.fields
    # Spark guesses a size from the number of rows, and would broadcast these few in any join.
    # It guesses before filters, so an empty branch restores the true number, at the cost of a task.
    if sum(map(_packed_bytes, runs)) > byte_setting(spark, "spark.sql.autoBroadcastJoinThreshold", "10m"):
        ballast = spark.range(0, sum(map(len, runs)), 1, 1).where("id < 0")
        frames.append(ballast.select(*(lit(None).cast(field.dataType).alias(field.name) for field in fields)))
    rows = inline(arrays_zip(*(field.name for field in fields)))
    return union_all(frames).select(rows).toDF(*runs[0].column_names)


def _pack(runs: list[pa.Table]) -> pa.Table:
    offsets = pa.array([0, *accumulate(map(len, runs))], pa.int32())
    columns = (pa.concat_arrays(column.chunks) for column in pa.concat_tables(runs).columns)
    return pa.table({f"c{i}": pa.ListArray.from_arrays(offsets, column) for i, column in enumerate(columns)})


def union_all(frames: list[DataFrame]) -> DataFrame:
    """By halves, since a Connect plan may only nest so deep."""
    half = len(frames) // 2
    return union_all(frames[:half]).union(union_all(frames[half:])) if half else frames[0]


def _from_arrow(spark: Any, table: pa.Table) -> DataFrame:
    """Never by way of pandas, which would make an object of every value in an array."""
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    schema = from_arrow_schema(table.schema)
    if is_connect(spark):
        from pyspark.sql.connect import dataframe

        plans: Any = import_module("pyspark.sql.connect.plan")
        if not hasattr(plans, "ChunkedCachedLocalRelation"):
            # Before 4.1, up to 64 MB stay in the plan, and a few such pieces would not fit one request.
            rows = plans.LocalRelation(table.cast(to_arrow_schema(schema)), schema.json())
            uploaded = plans.CachedLocalRelation(spark._cache_local_relation(rows))
            return cast(
                "DataFrame", getattr(dataframe.DataFrame, "withPlan", dataframe.DataFrame)(uploaded, spark)
            )
    if _takes_arrow():
        return cast("DataFrame", spark.createDataFrame(table, schema))

    from pyspark.sql import DataFrame
    from pyspark.sql.pandas.serializers import ArrowStreamSerializer

    jvm, batches = spark._jvm, table.cast(to_arrow_schema(schema)).to_batches()
    sent = spark._sc._serialize_to_jvm(
        batches, ArrowStreamSerializer(), jvm.PythonSQLUtils.readArrowStreamFromFile, jvm.ArrowIteratorServer
    )
    return DataFrame(jvm.PythonSQLUtils.toDataFrame(sent, schema.json(), spark._jsparkSession), spark)


def _takes_arrow() -> bool:
    """PySpark has public ways to and from Arrow tables since 4.0."""
    from pyspark.sql import DataFrame

    return hasattr(DataFrame, "toArrow")


def _for_spark(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spark has no unsigned integers or UUIDs, and no text column of more than 2 GB in one piece."""
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    if pa.types.is_fixed_size_binary(column.type):
        column = column.cast(pa.large_binary())
    if column.type == pa.uint64():
        return column.cast(pa.int64() if (pc.max(column).as_py() or 0) < 2**63 else pa.decimal128(20, 0))
    if column.type in (pa.large_string(), pa.large_binary()) and column.nbytes >= 2**31:
        starts = range(0, len(column), _TEXT_ROWS_AT_ONCE)
        column = pa.chunked_array(
            [pa.concat_arrays(column[i : i + _TEXT_ROWS_AT_ONCE].chunks) for i in starts]
        )
    return column.cast(_SPARK_TYPES.get(column.type, column.type))
