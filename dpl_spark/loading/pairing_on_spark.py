"""Bring labels and the ids of a large graph together on the executors, and pair them there."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.engines.on_spark import steps
from dpl_spark.engines.on_spark.cluster import Cluster, Record
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.on_spark.collecting import collect
from dpl_spark.engines.on_spark.placement import waves
from dpl_spark.io.spark_labels import LabelFrame
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.io.tables.id_matching import flat
from dpl_spark.io.tables.side_column import side_text
from dpl_spark.loading.inputs import check_ids
from dpl_spark.loading.pairing import Pairs, Purpose, as_integers_or_text, pair
from dpl_spark.spark.failures import plain_errors
from dpl_spark.spark.frames import to_dataframe

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_ROWS_PER_TASK = 1 << 21
_BYTES_PER_ROW = 8  # of a result: a node's number, and a community's


def pair_on_spark(
    labels: LabelFrame | pa.Table, ids: ClusterIds, is_dst: Array | None, purpose: Purpose
) -> list[Pairs]:
    """The labels are computed once, and nothing reads them after this."""
    types = {}
    if isinstance(labels, pa.Table):
        table = _in_sparks_types(labels, purpose.what)
        types = {name: table[name].type for name in ("id", "community")}
        labels = LabelFrame(to_dataframe(ids.spark, table), len(table), 0)
    columns = {"node": ids.order} | ({} if is_dst is None else {"is_dst": is_dst[ids.order].view(np.int8)})
    task = _Task(labels.frame.columns, types, ids.type, purpose, has_repeats=labels.path is not None)
    are_bytes = labels.frame.schema["id"].dataType.typeName() == "binary"
    must_spell = are_bytes != is_binary(ids.type)
    theirs = _with_key(labels.frame, types.get("id", pa.binary()) if must_spell and are_bytes else None)
    with ids.borrowed() as (borrowed, cluster):
        ours = _with_key(
            borrowed.frame(pa.table(columns)), ids.type if must_spell and not are_bytes else None
        )
        rows = theirs.unionByName(ours.withColumnRenamed("id", "node_id"), allowMissingColumns=True)
        return _run(cluster, rows, len(ids) + labels.n_rows, task)


def _in_sparks_types(labels: pa.Table, what: str) -> pa.Table:
    columns = {"id": labels["id"], "community": as_integers_or_text(flat(labels["community"]), what)}
    if "degree" in labels.column_names:
        is_count = pa.types.is_integer(labels["degree"].type)  # of any other, only the name matters
        columns["degree"] = (
            labels["degree"].cast(pa.int64(), safe=False) if is_count else np.ones(len(labels), np.int8)
        )
    if "side" in labels.column_names:
        columns["side"] = side_text(labels["side"])
    return pa.table(columns)


def _with_key(frame: DataFrame, spelled_as: pa.DataType | None) -> DataFrame:
    """Ids that match get one key, and so meet in a task. Only the task decides which do match."""
    if spelled_as is None:
        return frame.selectExpr("*", "xxhash64(cast(cast(id as string) as binary)) as key")
    schema = frame.selectExpr("*", "id as key").schema
    spelled = frame.mapInArrow(partial(_with_spelling, spelled_as), schema)
    return spelled.selectExpr(*frame.columns, "xxhash64(key) as key")


def _with_spelling(kind: pa.DataType, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        text = cast_ids(cast_ids(batch["id"], kind), pa.string()).cast(batch["id"].type)
        yield pa.record_batch([*batch.columns, text], names=[*batch.schema.names, "key"])


@dataclass(frozen=True)
class _Task:
    columns: list[str]  # of the labels
    types: dict[str, pa.DataType]  # that columns had on the driver; Spark lacks some
    id_type: pa.DataType
    purpose: Purpose
    has_repeats: bool

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if not (batches := list(batches)):
            return
        rows = pa.Table.from_batches(batches)
        labels, nodes = rows.filter(rows["node"].is_null()), rows.filter(rows["node"].is_valid())
        labels = pa.table(
            {
                name: cast_ids(flat(labels[name]), self.types.get(name, labels[name].type))
                for name in self.columns
            }
        )
        check_ids(labels["id"].type, labels["id"].null_count, self.purpose.what)
        is_dst = nodes["is_dst"].to_numpy().astype(bool) if "is_dst" in nodes.column_names else None
        ids = cast_ids(flat(nodes["node_id"]), self.id_type)
        pairs = pair(labels, ids, is_dst, self.purpose, nodes["node"].to_numpy(), self.has_repeats)
        yield pa.record_batch([pa.array([pickle.dumps(pairs)])], names=["pairs"])


def _run(cluster: Cluster[Any], rows: DataFrame, n_rows: int, task: _Task) -> list[Pairs]:
    """The first wave has Spark keep all results, so that the others see the same labels."""
    title, wave_bytes = f"match the {task.purpose.what}", cluster.wave_bytes()
    n_tasks = max(cluster.cores(), -(-n_rows // min(_ROWS_PER_TASK, wave_bytes // _BYTES_PER_ROW)))
    results = rows.repartition(n_tasks, "key").drop("key").mapInArrow(task, "pairs binary")
    with plain_errors(), cluster.job(title):
        kept = cluster.scan(results.selectExpr("spark_partition_id() as task", "pairs"), _as_records)
    runs = waves(np.full(n_tasks, n_rows * _BYTES_PER_ROW / n_tasks), wave_bytes)
    shares: list[Pairs] = []
    collect(cluster, title, kept, steps.unchanged, runs, lambda record: shares.append(record[1]))
    return shares


def _as_records(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
    for batch in batches:
        yield from zip(batch["task"].to_pylist(), map(pickle.loads, batch["pairs"].to_pylist()), strict=True)
