"""Labels that are too many for the driver, as a checked DataFrame. The rules are those of `labels`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark import limits
from dpl_spark.errors import DplSparkError
from dpl_spark.io.end_points.typed_columns import frame_head, typed_columns
from dpl_spark.io.fs.filesystem import is_hidden
from dpl_spark.io.fs.paths import input_filesystem, server_files, table_name
from dpl_spark.io.label_text import unguard_formulas
from dpl_spark.io.labels import may_guard_formulas, warn_of_odd_names, warn_of_totals
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.io.sniffing.source import Source, survey
from dpl_spark.io.tables.columns import LABELS, choose_columns
from dpl_spark.io.tables.id_matching import flat, is_text
from dpl_spark.io.tables.spark_frames import label_frame
from dpl_spark.io.text.spark_text import load, read_text
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import explained, first_line, plain_errors
from dpl_spark.spark.frames import to_table
from dpl_spark.spark.shipping import ship_package

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class LabelFrame:
    """The counts are from one look at the rows, which may have changed by the next."""

    frame: DataFrame  # id and community, and perhaps degree and side
    n_rows: int
    n_communities: int
    path: str | None = None  # of a file or table, whose rules then hold


def id_bytes(frame: DataFrame, name: str) -> str:
    """SQL for what a column of ids counts against `limits.DRIVER_ID_BYTES`."""
    varies = frame.schema[name].dataType.typeName() in ("string", "varchar", "char", "binary")
    return f"8 * count(*) + coalesce(sum({f'octet_length({name})' if varies else 0}), 0)"


def read_if_large(spark: SparkSession, path: str, progress: Progress) -> LabelFrame | None:
    """None if the driver is to read the labels: if they are few, or in files that Spark cannot read."""
    if (name := table_name(path)) is not None:
        with explained("read", f"table {name}"):
            frame = _large_table(spark.table(name), f"table {name}")
            return None if frame is None else _counted(frame, path, progress)
    if (source := _large_files(spark, path)) is None:
        return None
    try:
        with plain_errors():
            return _counted(_from_files(spark, source, progress), path, progress)
    except Exception as error:
        if not any(kind.__module__.startswith(("pyspark", "py4j")) for kind in type(error).__mro__):
            raise
        # The file may be on the driver's own disk, or of a type that only Arrow knows.
        progress.say(f"Spark cannot read {path} ({first_line(error)}), so the driver reads it")
        return None


def _large_table(table: DataFrame, where: str) -> DataFrame | None:
    columns = choose_columns(table.columns, len(table.columns), LABELS, ReadOptions(), where)
    by_position = table.toDF(*(f"c{at}" for at in range(columns.width)))
    [[size]] = by_position.selectExpr(id_bytes(by_position, f"c{columns.keys[0]}")).collect()
    return label_frame(table, columns, where, from_files=False) if size > limits.DRIVER_ID_BYTES else None


def _large_files(spark: SparkSession, path: str) -> Source | None:
    files = input_filesystem(path, spark)
    if sum(file.size for file in files.find(path)) <= limits.DRIVER_ID_BYTES:
        return None
    source = survey(files, path, LABELS, ReadOptions())
    if is_hidden(source.files[0].path.rpartition("/")[2]):
        return None
    sparks_files, sparks_path = server_files(path, spark)
    if type(sparks_files) is type(files):
        return source
    try:  # a Connect client's files count, and the server may have none or others of that name
        on_server = survey(sparks_files, sparks_path, LABELS, ReadOptions())
    except DplSparkError:
        return None
    is_same = sorted(file.size for file in on_server.files) == sorted(file.size for file in source.files)
    return replace(on_server, path=path) if is_same and on_server.layout == source.layout else None


def _from_files(spark: SparkSession, source: Source, progress: Progress) -> DataFrame:
    if source.layout is None:
        frame = load(spark, source, source.format)
        columns = typed_columns(
            frame.columns, lambda: frame_head(frame), LABELS, ReadOptions(), source.path, progress
        )
        source.announce(columns.describe(LABELS), progress)
        return label_frame(frame, columns, source.path, from_files=True)
    ship_package(spark)
    frame, tally = read_text(spark, source, source.layout, progress, merge=False)
    warn_of_totals(source, tally, progress)
    if may_guard_formulas(source) and frame.schema["id"].dataType.typeName() == "string":
        return frame.mapInArrow(_unguarded, frame.schema)
    return frame


def _unguarded(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch([unguard_formulas(batch["id"]), *batch.columns[1:]], names=batch.schema.names)


def _counted(frame: DataFrame, path: str, progress: Progress) -> LabelFrame | None:
    """None without a row, of which the driver's reader has the error."""
    names, sizes = map(flat, to_table(frame.groupBy("community").count()).columns)
    if len(names) == 0:
        return None
    if is_text(names.type):
        warn_of_odd_names(names, sizes, path, progress)
    if "degree" in frame.columns:
        frame = frame.selectExpr(
            *(f"try_cast({c} as long) as {c}" if c == "degree" else c for c in frame.columns)
        )
    return LabelFrame(frame, pc.sum(sizes).as_py(), len(names), path)
