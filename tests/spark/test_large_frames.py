"""Tables too large for one task. Only a real executor process is held to the limit, which is lowered here."""

import io
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from dpl_spark.spark.frames import to_dataframe, to_table
from tests.conftest import ROOT, free_port, spark_settings
from tests.engines.test_cluster import run, spark_home


def labels(ids):
    numbers = np.arange(len(ids))
    community = pa.array(numbers % 7, pa.int32(), mask=numbers % 11 == 0)
    return pa.table({"id": ids, "community": community, "a share": numbers / len(ids)})


def integer_labels():
    return labels(np.arange(150_000) + 2**60)


def text_labels():
    """The long ids are all at the end, so that pieces of equal numbers of rows would not do."""
    return labels([f"é{i}".ljust(400 if i >= 12_000 else 0, "x") for i in range(20_000)])


@pytest.mark.spark
@pytest.mark.slow
def test_tables_above_the_task_limit_are_written_and_joined(tmp_path):
    import pyspark

    jars = Path(pyspark.__file__).parent / "jars"
    kinds = ["classic", "batches", *(["connect"] if any(jars.glob("spark-connect_*.jar")) else [])]
    scala = next(jars.glob("spark-core_*")).name.split("_")[1][:4]
    home = spark_home(tmp_path, {"spark.rpc.message.maxSize": "1"})
    run(
        [sys.executable, __file__, *kinds],
        tmp_path,
        SPARK_HOME=home,
        SPARK_SCALA_VERSION=scala,
        PYTHONPATH=ROOT,
    )
    for kind in kinds:
        for table in (integer_labels, text_labels):
            written = pq.read_table(tmp_path / kind / table.__name__)
            assert written.sort_by("a share").equals(table())


@pytest.mark.parametrize("session", ["spark", "connect_spark"])
@pytest.mark.spark
def test_a_small_table_stays_plain_local_rows(request, session):
    frame = to_dataframe(request.getfixturevalue(session), integer_labels()[:20_000])
    assert "Generate" not in plan_of(frame)


@pytest.mark.parametrize("session", ["spark", "connect_spark"])
@pytest.mark.parametrize(
    ("threshold", "broadcast"), [(None, True), ("4MB", True), ("2m", False), ("-1", False)]
)
@pytest.mark.spark
def test_packed_rows_are_broadcast_only_if_their_true_size_allows_it(request, session, threshold, broadcast):
    spark, table, key = (
        request.getfixturevalue(session),
        integer_labels(),
        "spark.sql.autoBroadcastJoinThreshold",
    )
    assert spark.conf.get(key, None) is None
    try:
        if threshold:
            spark.conf.set(key, threshold)
        frame = to_dataframe(spark, table)
        plan = plan_of(spark.range(10**9).join(frame, "id", "left"))
    finally:
        spark.conf.unset(key)
    assert "Generate" in plan
    assert ("Broadcast" in plan) == broadcast
    assert ("Union" in plan) != broadcast
    assert to_table(frame).equals(table)


def plan_of(frame):
    text = io.StringIO()
    with redirect_stdout(text):
        frame.explain()
    return text.getvalue()


def write_and_join(spark, folder):
    # Below the tables' true size, and far above a guess from their packed rows.
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "100k")
    for make in (integer_labels, text_labels):
        table, path = make(), str(folder / make.__name__)
        frame = to_dataframe(spark, table)
        frame.write.parquet(path)
        assert to_table(frame).equals(table)
    joined = spark.read.parquet(path).select("id").join(frame, "id", "left")
    assert "Broadcast" not in plan_of(joined)
    assert joined.selectExpr("sum(community)").first()[0] == pc.sum(table["community"]).as_py()


def main(kinds):
    from pyspark.sql import SparkSession

    folder, port, builder = Path.cwd(), free_port(), SparkSession.builder
    settings = spark_settings(folder) | {"spark.master": "local-cluster[1,2,1024]"}
    if "connect" in kinds:
        settings["spark.plugins"] = "org.apache.spark.sql.connect.SparkConnectPlugin"
        settings["spark.connect.grpc.binding.address"] = "127.0.0.1"
        settings["spark.connect.grpc.binding.port"] = port
    for key, value in settings.items():
        builder = builder.config(key, value)
    with builder.getOrCreate() as spark:
        write_and_join(spark, folder / "classic")
        spark.conf.set("spark.sql.execution.arrow.localRelationThreshold", "1m")
        write_and_join(spark, folder / "batches")
        if "connect" in kinds:
            from pyspark.sql.connect.session import SparkSession as ConnectSession

            os.environ["SPARK_CONNECT_MODE_ENABLED"] = "1"
            write_and_join(ConnectSession(f"sc://127.0.0.1:{port}"), folder / "connect")


if __name__ == "__main__":
    main(sys.argv[1:])
