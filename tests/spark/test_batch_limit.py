"""The dataframe engine's read goes without the limit on a batch's bytes only where nothing needs it."""

from contextlib import closing

import pytest

from dpl_spark.engines.on_spark import steps
from dpl_spark.engines.on_spark.cluster import unpack
from dpl_spark.engines.on_spark.dataframe import FrameCluster
from dpl_spark.progress import Progress
from dpl_spark.spark.shipping import ship_package

BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"


def ring(session):
    return session.range(0, 50, 1, 1).selectExpr("id as src", "(id + 1) % 50 as dst")


def limit_in_the_read(edges, scratch_dir=None):
    """As the task that reads the edges finds it. None is Spark's default."""

    def scan(batches):
        from pyspark import TaskContext

        yield 0, (sum(map(len, batches)), TaskContext.get().getLocalProperty(BYTES))

    ship_package(edges.sparkSession)
    with (
        closing(FrameCluster(edges.sparkSession, scratch_dir, Progress(quiet=True))) as cluster,
        cluster.collector(cluster.scan(edges, scan), steps.unchanged) as collector,
    ):
        [(_, (rows, limit))] = unpack(collector(range(1)))
    assert rows == 50
    return limit


def test_the_limit_is_lifted_for_the_read_alone(spark):
    before = spark.conf.get(BYTES, None)
    assert limit_in_the_read(ring(spark)) == str(2**31 - 1)
    assert spark.conf.get(BYTES, None) == before
    assert spark.sparkContext.getLocalProperty(BYTES) is None


def test_a_staged_read_keeps_the_limit(spark, tmp_path):
    assert limit_in_the_read(ring(spark), str(tmp_path)) is None


@pytest.mark.parametrize(
    ("key", "value", "limit"), [(BYTES, "1m", "1m"), (ROWS, "0", None), (ROWS, "1000000", None)]
)
def test_the_users_settings_keep_the_limit(spark, key, value, limit):
    session = spark.newSession()
    session.conf.set(key, value)
    assert limit_in_the_read(ring(session)) == limit


@pytest.mark.parametrize("way", ["mapInArrow", "udf", "rdd"])
def test_the_users_python_keeps_the_limit(spark, way):
    from pyspark.sql.functions import udf

    edges = ring(spark)
    if way == "udf":
        edges = edges.withColumn("src", udf(lambda node: node, "long")("src"))
    else:
        edges = edges.mapInArrow(lambda batches: batches, edges.schema)
    assert (
        limit_in_the_read(spark.createDataFrame(edges.rdd, edges.schema) if way == "rdd" else edges) is None
    )
