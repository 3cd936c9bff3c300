"""Prediction by DataFrame operations alone, so that the edges stay on the cluster and Connect can run it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from dpl_spark.core.mixture import Mixture
from dpl_spark.core.rates import SparseMixture
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.bad_rows import refuse_bad_frame
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.spark.pickling import portable

_INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")


def predict_on_spark(
    labels: LabelRows,
    known: Callable[[pa.Table], pa.Table],
    mixture: Mixture | SparseMixture,
    edges: Any,
    directed: bool,
) -> Any:
    """`known` makes id and community of the labels that count; `edges` has src, dst and perhaps weight."""
    id_type, weighted = dict(edges.dtypes)["src"], "weight" in edges.columns
    refuse_bad_frame(edges)
    members = labels.to_frame(edges.sparkSession, partial(_known_keys, known, id_type))
    key_type = dict(members.dtypes)["id"]

    # One scan gives both directions, so input that changes when it is recomputed stays symmetric.
    halves = edges.selectExpr(
        "inline(array(struct(src AS node, dst AS other, 0 AS way), "
        f"struct(dst AS node, src AS other, {int(directed)} AS way)))",
        f"if(src = dst, 0D, {'weight' if weighted else '1D'}) AS weight",
    )
    ways = [f"weight{way}" for way in range(1 + directed)]  # out and in, or both as one
    of_new_nodes = halves.selectExpr("*", f"cast(node AS {key_type}) AS id").join(members, "id", "left_anti")
    merge = "sum" if weighted else "max"
    merged = (f"{merge}(if(way = {way}, weight, 0D)) AS {name}" for way, name in enumerate(ways))
    neighbours = _aggregate(of_new_nodes, ["node", "other"], *merged)
    labelled = neighbours.selectExpr("*", f"cast(other AS {key_type}) AS id").join(members, "id", "left")
    sums = (f"sum({name}) AS {name}" for name in ways)
    counts = _aggregate(labelled, ["node", "community"], *sums, f"count_if({' + '.join(ways)} > 0) AS degree")
    entry = f"struct(community, {', '.join(ways)})"
    rows = _aggregate(
        counts,
        ["node"],
        f"sort_array(collect_list(if(community IS NULL, NULL, {entry}))) AS counts",
        "cast(sum(degree) AS int) AS degree",
    ).selectExpr("node", *(f"counts.{name} AS {name}" for name in ("community", *ways)), "degree")
    schema = f"id {id_type}, community int, probability double, degree int"
    return rows.mapInArrow(portable(partial(_classify, mixture)), schema)


def join_keys(other_type: str, table: pa.Table) -> pa.Table:
    """`table` with its first column, the ids, in a Spark type that ids of `other_type` can be cast to.

    Integers meet text by their spelling: Spark's own coercion would take "007" for 7, or fail on "a".
    """
    if other_type == "binary" and is_binary(table["id"].type):
        return table.set_column(0, "id", cast_ids(table["id"], pa.binary()))
    integers = other_type in _INTEGER_TYPES and pa.types.is_signed_integer(table["id"].type)
    ids = cast_ids(table["id"], pa.int64() if integers else pa.string())
    return table.set_column(0, "id", ids)


def _known_keys(known: Callable[[pa.Table], pa.Table], other_type: str, labels: pa.Table) -> pa.Table:
    return join_keys(other_type, known(labels))


def _aggregate(frame: Any, keys: list[str], *expressions: str) -> Any:
    from pyspark.sql.functions import expr

    return frame.groupBy(*keys).agg(*map(expr, expressions))


def _classify(
    mixture: Mixture | SparseMixture, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        ids, communities, *ways, degree = batch.columns
        offsets = np.asarray(communities.offsets)
        places = np.asarray(communities.flatten()), offsets - offsets[0]
        shape = len(ids), len(mixture.shares)
        counts = [sparse.csr_matrix((np.asarray(weights.flatten()), *places), shape) for weights in ways]
        community, probability = mixture.classify(sparse.hstack(counts, "csr"))
        yield pa.RecordBatch.from_arrays(
            [ids, pa.array(community), pa.array(probability), degree],
            ["id", "community", "probability", "degree"],
        )
