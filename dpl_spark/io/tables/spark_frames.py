"""Typed columns on Spark: Parquet, ORC, catalog tables and the user's own DataFrame.

Every cast is one that cannot throw, so ANSI mode changes nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING
from urllib.parse import unquote

from dpl_spark.errors import DplSparkError
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.io.tables.bad_rows import (
    INEXACT_ID,
    NOT_AN_INTEGER,
    bad_row_error,
    describe_row,
    warn_of_skipped,
    weight_conditions,
)
from dpl_spark.io.tables.columns import EDGES, LABELS, Columns, Content
from dpl_spark.io.tables.id_matching import WHOLE_NUMBER
from dpl_spark.io.tables.values import EXACT_FLOAT_BITS, mixed_bytes_error, type_error
from dpl_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame
    from pyspark.sql.types import DataType

_INTEGERS = ("byte", "short", "integer", "long")
_FLOAT_BITS = {"float": EXACT_FLOAT_BITS[32], "double": EXACT_FLOAT_BITS[64]}
_TEXTS = ("string", "varchar", "char")
_INT64_DIGITS = 18
_BY_BYTES = "UTF8_BINARY"
_LOOSE_COLLATIONS = {"LCASE", "CI", "AI", "RTRIM"}  # which pass over case, accents or trailing spaces


@dataclass(frozen=True)
class _Converted:
    value: Column
    kind: str
    faults: list[tuple[str, Column]]
    lossy: bool = False  # whether a fault would reach the engines as a mere null


def edge_frame(
    frame: DataFrame,
    columns: Columns,
    content: Content,
    options: ReadOptions,
    where: str,
    progress: Progress,
    from_files: bool,
) -> tuple[DataFrame, int]:
    """The edges and the number of rows skipped. A job checks the rows only if no engine would do so."""

    kinds = [frame.schema.fields[at].dataType for at in columns.used]
    titles = [f"{columns.title(at)} of {where}" for at in columns.used]
    if options.id_type != "integer":
        for kind_of_end, title in zip(kinds[:2], titles[:2], strict=True):
            _check_collation(kind_of_end, title, progress)
    placed = _placed(frame, where, from_files)
    raw = [f"c{at}" for at in columns.used]
    parts = [_ids(placed, raw[i], kinds[i], options, titles[i], content) for i in (0, 1)]
    common = {part.kind for part in parts}
    if "binary" in common and len(common) > 1:
        if not content.bipartite:
            raise mixed_bytes_error(where)
        parts = [_spelled(part) if part.kind == "binary" else part for part in parts]
        common = {part.kind for part in parts}
    kind = "string" if "string" in common or options.id_type == "string" else "long"
    kind = parts[0].kind if len(common) == 1 and kind == "long" else kind
    values = [part.value.cast(kind).alias(name) for part, name in zip(parts, EDGES.keys, strict=True)]
    if columns.weight is not None:
        parts.append(_weights(raw[2], kinds[2], options, titles[2]))
        values.append(parts[2].value.alias("weight"))
    if not (from_files or options.skip_bad_rows or any(part.lossy for part in parts)):
        return placed.select(*values), 0

    faults = [fault for part in parts for fault in part.faults]
    reason, bad = _bad_rows(placed, faults, raw)
    if (first := _first_described(bad)) is None:
        return placed.select(*values), 0
    if not options.skip_bad_rows:
        raise bad_row_error(first, EDGES)
    skipped = bad.count()
    warn_of_skipped(skipped, first, progress)
    return placed.where(reason.isNull()).select(*values), skipped


def label_frame(frame: DataFrame, columns: Columns, where: str, from_files: bool) -> DataFrame:
    """What `check_columns` makes of labels. One job looks for a bad row."""
    from pyspark.sql import functions as F

    placed, options = _placed(frame, where, from_files), ReadOptions()
    parts = []
    for at in columns.used:
        name, kind, title = f"c{at}", frame.schema.fields[at].dataType, f"{columns.title(at)} of {where}"
        if at == columns.side:
            parts.append(_Converted(F.col(name), kind.typeName(), []))
        elif at == columns.weight:
            parts.append(_weights(name, kind, options, title))
        elif kind.typeName() == "boolean":
            parts.append(_Converted(F.col(name).cast("string"), "string", [(LABELS.missing, F.isnull(name))]))
        else:
            parts.append(_ids(placed, name, kind, options, title, LABELS))
    faults = [fault for part in parts for fault in part.faults]
    _, bad = _bad_rows(placed, faults, [f"c{at}" for at in columns.used])
    if (first := _first_described(bad)) is not None:
        raise bad_row_error(first, LABELS)
    return placed.select(
        *(part.value.cast("string") if part.kind == "string" else part.value for part in parts)
    ).toDF(*columns.roles(LABELS))


def _placed(frame: DataFrame, where: str, from_files: bool) -> DataFrame:
    """Columns by position, as names may have dots or repeat, and the `place` that each row is from."""
    from pyspark.sql import functions as F

    placed = frame.select("*", (F.col("_metadata.file_path") if from_files else F.lit(where)))
    return placed.toDF(*(f"c{at}" for at in range(len(frame.columns))), "place")


def _bad_rows(
    placed: DataFrame, faults: list[tuple[str, Column]], raw: list[str]
) -> tuple[Column, DataFrame]:
    """What is wrong with a row, or null; and the place, reason and cells of the bad ones."""
    from pyspark.sql import functions as F

    reason = F.coalesce(*(F.when(flagged, text) for text, flagged in faults))
    is_bad = reduce(or_, (flagged for _, flagged in faults))
    return reason, placed.where(is_bad).select("place", reason, *raw)


def _first_described(bad: DataFrame) -> str | None:
    return next((describe_row(unquote(place), why, cells) for place, why, *cells in bad.take(1)), None)


def _check_collation(kind: DataType, title: str, progress: Progress) -> None:
    """Ids are told apart by their bytes, on every engine and in saved models."""
    collation = str(getattr(kind, "collation", None) or _BY_BYTES).rpartition(".")[2].upper()
    if _LOOSE_COLLATIONS.intersection(collation.split("_")):
        raise DplSparkError(
            f"{title} has the collation {collation}, under which different spellings are one id; give each "
            f"id one spelling and the collation {_BY_BYTES}, as by collate(lower(COLUMN), '{_BY_BYTES}'), "
            "and join the labels on the same expression"
        )
    if collation != _BY_BYTES:
        progress.warn(
            f"{title} has the collation {collation}, but ids are compared by their bytes; "
            f"join the labels on collate(COLUMN, '{_BY_BYTES}')"
        )


def _ids(
    frame: DataFrame, name: str, kind: DataType, options: ReadOptions, title: str, content: Content
) -> _Converted:
    from pyspark.sql import functions as F

    column, as_long = F.col(name), F.expr(f"try_cast({name} as long)")
    missing, kind_name = column.isNull(), kind.typeName()
    if kind_name in _INTEGERS:
        return _Converted(column, kind_name, [(content.missing, missing)])
    if kind_name in _FLOAT_BITS:
        exact = (F.abs(column) < 2 ** _FLOAT_BITS[kind_name]) & (column == as_long)
        faults = [(content.missing, missing | F.isnan(column)), (INEXACT_ID, ~exact)]
        return _Converted(as_long, "long", faults, lossy=True)
    if kind_name == "decimal" and getattr(kind, "scale", None) == 0:
        too_big = column.isNotNull() & as_long.isNull()
        if options.id_type == "integer":
            return _Converted(
                as_long, "long", [(content.missing, missing), (NOT_AN_INTEGER, too_big)], lossy=True
            )
        fit = getattr(kind, "precision", 0) <= _INT64_DIGITS or not frame.where(too_big).take(1)
        return _Converted(
            as_long if fit else column, "long" if fit else "string", [(content.missing, missing)]
        )
    if kind_name == "binary" and options.id_type == "auto":
        filled = F.when(F.length(column) > 0, column)
        return _Converted(filled, "binary", [(content.missing, filled.isNull())])
    if kind_name not in (*_TEXTS, "void"):
        raise type_error(title, kind.simpleString(), is_weight=False)
    column = column.cast("string")
    faults = [(content.missing, missing | (column == ""))]
    if options.id_type != "integer":
        return _Converted(F.when(column != "", column), "string", faults)
    as_long = F.when(column.rlike(WHOLE_NUMBER), F.expr(f"try_cast(substring_index({name}, '.', 1) as long)"))
    return _Converted(as_long, "long", [*faults, (NOT_AN_INTEGER, as_long.isNull())], lossy=True)


def _spelled(ids: _Converted) -> _Converted:
    """Bytes as text, in the spelling that `cast_ids` gives them."""
    from pyspark.sql import functions as F

    digits = F.lower(F.hex(ids.value))
    is_plain = digits.rlike("^(?!3078)(?:[2-6][0-9a-f]|7[0-9a-e])++$")  # printable ASCII, but for 0x...
    as_uuid = F.regexp_replace(digits, "^(.{8})(.{4})(.{4})(.{4})(.{12})$", "$1-$2-$3-$4-$5")
    text = F.when(is_plain, ids.value.cast("string")).when(F.length(ids.value) == 16, as_uuid)
    return replace(ids, value=text.otherwise(F.concat(F.lit("0x"), digits)), kind="string")


def _weights(name: str, kind: DataType, options: ReadOptions, title: str) -> _Converted:
    from pyspark.sql import functions as F

    kind_name = kind.typeName()
    if kind_name not in (*_INTEGERS, *_FLOAT_BITS, *_TEXTS, "decimal", "boolean"):
        raise type_error(title, kind.simpleString(), is_weight=True)
    if kind_name in _TEXTS and options.decimal == ",":
        name = f"translate({name}, ',.', '.,')"
    weight = f"try_cast({name} as double)"
    faults = [(reason, F.expr(condition)) for reason, condition in weight_conditions(weight)]
    return _Converted(F.expr(weight), "double", faults, lossy=kind_name in _TEXTS)
