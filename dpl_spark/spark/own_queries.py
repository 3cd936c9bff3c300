"""Our own queries are many, each runs once, and some carry megabytes. Spark's habits suit a user's."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from dpl_spark.spark.frames import to_table
from dpl_spark.spark.shipping import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def past_plan_cache(frame: DataFrame) -> DataFrame:
    """A Connect server keeps a session's latest plans, with the steps in them, if they have an id.

    Ours are never asked for twice, and would push out the user's. Without this hook they only take room.
    """
    plan: Any = frame._plan if is_connect(frame) else None
    if hasattr(plan, "_create_proto_relation"):
        plan._create_proto_relation = type(plan._create_proto_relation())
    return frame


def to_table_promptly(frame: DataFrame, job_properties: Mapping[str, str]) -> pa.Table:
    """`to_table` for a frame that is used for nothing else, and whose job an interrupt must not wait for.

    Only classic Spark takes `job_properties`.
    """
    return _uncompressed(frame) if is_connect(frame) else _in_a_thread(frame, job_properties)


def _uncompressed(frame: Any) -> pa.Table:
    """A client compresses a large plan. Packed vectors hardly shrink, so that only costs time."""
    from pyspark.sql.connect import proto

    plan = frame._plan

    def to_proto(client: Any, *_: Any, **__: Any) -> Any:
        whole = proto.Plan()
        whole.root.CopyFrom(plan.plan(client))  # the constructor would serialise it, and parse that
        return whole

    plan.to_proto = to_proto
    try:
        return to_table(frame)
    finally:
        del plan.to_proto  # a cycle, which would keep the step alive


def _in_a_thread(frame: Any, job_properties: Mapping[str, str]) -> pa.Table:
    """Classic Spark's way to Arrow waits for the job to end, even when it is interrupted."""
    spark = frame.sparkSession
    context = spark.sparkContext._jsc.sc()
    properties = context.getLocalProperties().clone()  # the job group, the pool and the context's tags
    for key, value in job_properties.items():
        properties.putIfAbsent(key, value)
    tags = () if spark.version.startswith("3.") else spark.getTags()

    def collect() -> pa.Table:
        context.setLocalProperties(properties)
        for tag in tags:
            spark.addTag(tag)
        return to_table(frame)

    pool = ThreadPoolExecutor(1, thread_name_prefix="dpl-spark")
    try:
        return pool.submit(collect).result()
    finally:
        pool.shutdown(wait=False)
