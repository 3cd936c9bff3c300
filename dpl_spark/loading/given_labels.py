"""Take a caller's labels, and bring them to the driver only if they are few."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from dpl_spark import limits
from dpl_spark.io.spark_labels import LabelFrame, id_bytes, read_if_large
from dpl_spark.loading.inputs import check_ids, label_columns, load_labels
from dpl_spark.loading.requests import is_path, path_text
from dpl_spark.loading.session_choice import is_a, is_dataframe
from dpl_spark.progress import Progress
from dpl_spark.spark.shipping import is_connect


@dataclass(frozen=True)
class GivenLabels:
    """It holds nothing on the cluster, so it needs no closing."""

    table: Callable[[], pa.Table]  # brings them to the driver, if they are not there
    on_spark: LabelFrame | None = None

    def count_communities(self) -> int:
        if self.on_spark is not None:
            return self.on_spark.n_communities
        return len(self.table()["community"].unique())


def open_labels(labels: Any, spark: Any, progress: Progress) -> GivenLabels:
    """Bad labels fail here, as far as that shows without the graph."""
    load = partial(load_labels, labels, spark, progress)
    if spark is not None and (on_spark := _left_on_spark(labels, spark, progress)) is not None:
        return GivenLabels(load, on_spark)
    table = load()
    return GivenLabels(lambda: table)


def _left_on_spark(labels: Any, spark: Any, progress: Progress) -> LabelFrame | None:
    if is_path(labels):
        return read_if_large(spark, path_text(labels, "label file"), progress)
    frame = labels._labels_on_cluster() if is_a(labels, "dpl_spark", "Communities") else labels
    return _if_large(frame) if is_dataframe(frame) and _can_join(frame.sparkSession, spark) else None


def _can_join(theirs: Any, ours: Any) -> bool:
    if is_connect(theirs) or is_connect(ours):
        return theirs is ours
    return theirs.sparkContext is ours.sparkContext


def _if_large(frame: Any) -> LabelFrame | None:
    from pyspark.sql.pandas.types import to_arrow_type

    used = label_columns(frame.columns)
    by_position = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    frame = by_position.selectExpr(*(f"c{at} as {name}" for name, at in used.items()))
    kind = to_arrow_type(frame.schema["id"].dataType)
    if pa.types.is_decimal(kind) and kind.scale == 0:
        frame, kind = frame.withColumn("id", frame["id"].cast("string")), pa.string()
    [[size, n_rows, n_ids, n_communities]] = frame.selectExpr(
        id_bytes(frame, "id"), "count(*)", "count(id)", "count(distinct cast(community as string))"
    ).collect()
    if size <= limits.DRIVER_ID_BYTES:
        return None
    check_ids(kind, n_rows - n_ids, "labels")
    return LabelFrame(frame, n_rows, n_communities)
