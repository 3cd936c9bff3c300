"""The rdd and dataframe engines on real Spark, held against the local engine."""

import copy
import json
import os
import socket
import sys
import urllib.request
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

import dpl_spark
from dpl_spark.datasets.planted import standard_graph
from dpl_spark.engines.on_spark import dataframe, distributed, steps
from dpl_spark.engines.on_spark.collecting import collect
from dpl_spark.errors import DplSparkError
from dpl_spark.fit import budget
from dpl_spark.fit.driver import fit
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe, to_table
from dpl_spark.spark.session import active_session, is_connect, spark_session
from dpl_spark.spark.shipping import ship_package
from tests.engines.edge_tables import assert_identical, opened, random_edges, reordered, split


@contextmanager
def configured(spark, **settings):
    before = {key: spark.conf.get(key) for key in settings}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)


def traces(spark):
    """All that an engine could change or leave behind in a classic session."""
    context = spark.sparkContext
    return {
        "cached": set(context._jsc.getPersistentRDDs()),
        "broadcast files": {path for path in os.listdir(context._temp_dir) if not path.endswith(".zip")},
        "settings": spark.sql("set").collect(),
        "views": spark.sql("show views").collect(),
        "description": context.getLocalProperty("spark.job.description"),
    }


def shuffle_files(spark):
    return set(Path(spark.conf.get("spark.local.dir")).glob("blockmgr-*/*/shuffle_*"))


def cached_on_server(connect_server):
    def get(path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{connect_server[1]}/api/v1/applications{path}") as answer:
            return json.load(answer)

    return {rdd["id"] for rdd in get(f"/{get('')[0]['id']}/storage/rdd")}


def three_groups(weighted):
    random = np.random.default_rng(0)
    src, dst = random.integers(120, size=(2, 900))
    dst = np.where(random.random(len(src)) < 0.8, dst - dst % 3 + src % 3, dst)
    weights = {"weight": random.uniform(0.5, 3, len(src))} if weighted else {}
    return pa.table({"src": src, "dst": dst, **weights})


def changing_edges(spark):
    """Other edges among the same nodes each time that they are computed."""

    def draw(frames):
        for frame in frames:
            yield frame.assign(dst=np.random.default_rng().permutation(frame["src"]))

    return spark.range(0, 200, 1, 2).selectExpr("id as src").mapInPandas(draw, "src long, dst long")


@pytest.mark.parametrize(
    ("engine", "kind", "weighted", "partitions", "switches"),
    [
        ("rdd", "dense", False, None, "true"),
        ("rdd", "sparse", True, 1, "false"),
        ("rdd", "text", True, 5, "true"),
        ("dataframe", "int32", True, 3, "false"),
    ],
)
def test_blocks_equal_the_local_ones_whatever_aqe_and_ansi_say(
    spark, engine, kind, weighted, partitions, switches
):
    edges = random_edges(1, kind, weighted)
    frame = to_dataframe(spark, reordered(edges, 2)).repartition(3)
    with configured(spark, **{"spark.sql.adaptive.enabled": switches, "spark.sql.ansi.enabled": switches}):
        found = split(frame, engine, seed=4, block_size=7, partitions=partitions)
    assert_identical(found, split(edges, seed=4, block_size=7))


@pytest.mark.parametrize(("kind", "staged"), [("text", False), ("sparse", True)])
def test_connect_gives_the_local_blocks_and_leaves_nothing(
    connect_spark, connect_server, tmp_path, monkeypatch, kind, staged
):
    edges, cached = random_edges(1, kind, weighted=True), cached_on_server(connect_server)
    frame = to_dataframe(connect_spark, reordered(edges, 2))
    monkeypatch.setattr(dataframe, "_PLAN_BYTES", 12 << 20)
    shared = np.random.default_rng(0).integers(0, 255, 20 << 20, dtype=np.uint8)  # for two requests
    with opened(frame, "dataframe", block_size=7, scratch_dir=str(tmp_path) if staged else None) as engine:
        assert_identical((engine.graph, engine.run("copy", copy.copy)), split(edges, block_size=7))
        echoes = engine.run("echo", lambda block: shared if block.index == 3 else block.index)
        assert np.array_equal(echoes.pop(3), shared)
        assert echoes == [index for index in range(engine.graph.n_blocks) if index != 3]
        assert len(cached_on_server(connect_server) - cached) == (0 if staged else 1)
        assert engine.run("where", lambda _: sys.modules["dpl_spark"].__file__)[0].count("shipped.zip")
        assert any(tmp_path.rglob("*.parquet")) == staged
    assert cached_on_server(connect_server) <= cached
    assert not list(tmp_path.iterdir())
    assert not [view for view in connect_spark.sql("show views").collect() if "dpl_spark" in view.viewName]


def test_connect_shuffles_records_of_many_rows_to_a_step_that_comes_in_parts(connect_spark, monkeypatch):
    def scan(batches):
        return ((n % 2, np.full(1000, n)) for batch in batches for n in batch["id"].to_pylist())

    def scaled(records):
        return ((key, value * factors[: len(value)]) for key, value in records)

    monkeypatch.setattr(dataframe, "_PLAN_BYTES", 8000)
    factors, found = np.arange(2000), []
    with closing(dataframe.FrameCluster(connect_spark, None, Progress(quiet=True))) as cluster:
        ship_package(connect_spark)
        pinned = cluster.scan(connect_spark.range(0, 12, 1, 3), scan)
        moved = cluster.shuffle(pinned, steps.unchanged, np.arange(2), scaled, pass_bytes=1)
        collect(cluster, "copy", moved, steps.unchanged, [range(2)], found.append)
    expected = [(n % 2, (n * factors[:1000]).tolist()) for n in range(12)]
    assert sorted((key, value.tolist()) for key, value in found) == sorted(expected)


def test_all_engines_give_the_papers_algorithm_the_same_labels(spark, connect_spark, monkeypatch):
    def fitted(edges, engine, **settings):
        options = FitOptions(k_min=3, k_max=3, init="first-block", repair=False, max_rounds=3)
        with opened(edges, engine, block_size=100, **settings) as running:
            found = fit(running, options, Progress(quiet=True))
        return found.labels.tolist(), found.probability.tolist()

    src, dst, _ = standard_graph(300, k=3)
    edges = pa.table({"src": src, "dst": dst})
    expected = fitted(edges, "local")
    assert len(set(expected[0])) == 3
    assert fitted(to_dataframe(connect_spark, reordered(edges, 1)), "dataframe") == expected
    monkeypatch.delenv("SPARK_CONNECT_MODE_ENABLED")
    assert fitted(to_dataframe(spark, reordered(edges, 2)), "rdd", partitions=3) == expected


@pytest.mark.parametrize(
    ("engine", "held", "weighted"),
    [
        ("rdd", True, False),
        ("rdd", True, True),
        ("rdd", False, True),
        ("dataframe", True, False),
        ("dataframe", True, True),
        pytest.param("dataframe", False, False, marks=pytest.mark.slow),
    ],
)
def test_a_fit_with_no_options_gives_the_local_answer(spark, monkeypatch, engine, held, weighted):
    def fitted(edges, engine, **settings):
        with opened(edges, engine, block_size=40, **settings) as running:
            found = fit(running, FitOptions(), Progress(quiet=True))
            assert ("collect the graph" in [entry.name for entry in running.traffic]) == held
        return found.labels.tolist(), found.probability.tolist(), found.score, found.kernels

    if not held:
        monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    edges = three_groups(weighted)
    expected = fitted(edges, "local")
    assert len(set(expected[0])) == 3
    assert min(expected[1]) < 1
    assert fitted(to_dataframe(spark, reordered(edges, 1)), engine, partitions=2) == expected


@pytest.mark.parametrize("engine", ["rdd", "dataframe"])
def test_a_held_graph_goes_from_a_file_to_labels_in_at_most_15_jobs(spark, tmp_path, engine):
    pyarrow.parquet.write_table(three_groups(weighted=True), path := tmp_path / "edges.parquet")
    context, group = spark.sparkContext, uuid.uuid4().hex
    context.setLocalProperty("spark.jobGroup.id", group)
    try:
        found = dpl_spark.detect_communities(path, weight="weight", spark=spark, engine=engine, quiet=True)
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    assert (found.summary.engine, found.summary.k) == (engine, 3)
    assert 0 < len(context.statusTracker().getJobIdsForGroup(group)) <= 15


def test_shipped_kernels_load_on_a_connect_server(connect_spark, compiled_kernels):
    edges = three_groups(weighted=False)
    found = dpl_spark.detect_communities(to_dataframe(connect_spark, edges), quiet=True)
    assert (found.summary.engine, found.summary.kernels) == ("dataframe", "compiled")
    assert found.to_arrow().equals(dpl_spark.detect_communities(edges, engine="local", quiet=True).to_arrow())


def test_a_refused_cache_names_the_scratch_option(connect_spark, monkeypatch):
    def refuse(*_):  # no open-source server can be told to refuse
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported")

    frame = to_dataframe(connect_spark, random_edges(0))
    monkeypatch.setattr(type(frame), "persist", refuse)
    with pytest.raises(DplSparkError, match=r"refuses to cache.*SERVERLESS.*--scratch-dir"):
        split(frame, "dataframe")


def test_staging_is_removed_after_bad_input(connect_spark, tmp_path):
    frame = connect_spark.createDataFrame([(1, 2), (3, None)], "src long, dst long")
    with pytest.raises(DplSparkError, match=r"end point is missing.*src=3"):
        split(frame, "dataframe", scratch_dir=str(tmp_path))
    assert not list(tmp_path.iterdir())


def test_an_unwritable_scratch_path_is_refused(connect_spark, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(DplSparkError, match="cannot write to the scratch path"):
        split(to_dataframe(connect_spark, random_edges(0)), "dataframe", scratch_dir=str(tmp_path / "file"))


def test_the_rdd_engine_is_refused_over_connect(connect_spark):
    assert is_connect(connect_spark)
    assert active_session() is connect_spark
    with pytest.raises(DplSparkError, match="--engine dataframe"):
        split(to_dataframe(connect_spark, random_edges(0)), "rdd")


@pytest.mark.parametrize("engine", ["rdd", "dataframe"])
def test_a_session_is_left_as_it_was_even_after_an_error(spark, engine):
    frame, shared = to_dataframe(spark, random_edges(0)), np.arange(200_000)

    def fail(block):
        raise DplSparkError(f"no good after {shared[-1]}")

    spark.sparkContext.setJobDescription("the user's own")
    before, files = traces(spark), shuffle_files(spark)
    with opened(frame, engine, block_size=30) as running:
        assert running.run("look up", lambda block: shared[block.index]) == [0, 1]
        name, sent, collected, _ = running.traffic[-1]
        assert (name, sent // 10_000, collected // 1000) == ("look up", shared.nbytes // 10_000, 0)
        assert len(traces(spark)["cached"] - before["cached"]) == 1  # the blocks, and no longer the input
        assert shuffle_files(spark) - files
        with pytest.raises(DplSparkError, match=r"^no good after 199999$"):
            running.run("fail", fail)
    running.close()
    assert traces(spark) == before
    assert engine != "rdd" or shuffle_files(spark) <= files
    spark.sparkContext.setJobDescription(None)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "empty"),
        ([("a", "b", -1.0)], "negative.*src='a', dst='b'"),
        ([("a", None, 1.0)], "point is missing"),
    ],
)
def test_bad_edges_are_refused_and_leave_nothing(spark, rows, cause):
    frame = spark.createDataFrame(rows, "src string, dst string, weight double")
    before = traces(spark)
    with pytest.raises(DplSparkError, match=cause):
        split(frame, "rdd")
    assert traces(spark) == before


def test_text_is_read_alike_with_large_arrow_types(spark):
    edges = random_edges(0, "text")
    frame = to_dataframe(spark, edges)
    with configured(spark, **{"spark.sql.execution.arrow.useLargeVarTypes": "true"}):
        assert_identical(split(frame, "rdd"), split(edges))


def test_the_public_way_to_arrow_batches_gives_the_same_rows(spark):
    from dpl_spark.engines.on_spark.rdd import _batches_by_public_api

    edges = random_edges(0, "sparse")
    batches = _batches_by_public_api(to_dataframe(spark, edges)).collect()
    assert pa.Table.from_batches(batches).to_pydict() == edges.to_pydict()


def test_passes_are_named_and_a_failed_task_changes_nothing(spark):
    def fail_once(block):
        from pyspark import TaskContext

        if block.index == 1 and TaskContext.get().attemptNumber() == 0:
            raise OSError("a passing fault")
        return block, TaskContext.get().getLocalProperty("spark.job.description")

    edges = random_edges(0)
    with opened(to_dataframe(spark, edges), "rdd", block_size=9) as engine:
        blocks, titles = zip(*engine.run("round 1", fail_once), strict=True)
        assert_identical((engine.graph, blocks), split(edges, block_size=9))
    assert set(titles) == {"dpl-spark: round 1"}


@pytest.mark.parametrize(("session", "engine"), [("spark", "rdd"), ("connect_spark", "dataframe")])
@pytest.mark.spark
def test_the_input_is_read_once(request, tmp_path, session, engine):
    def note_each_read(frames):
        (tmp_path / uuid.uuid4().hex).touch()
        return frames

    frame = changing_edges(request.getfixturevalue(session)).mapInPandas(note_each_read, "src long, dst long")
    graph, blocks = split(frame, engine, block_size=50)
    assert len(list(tmp_path.iterdir())) == 2  # partitions
    rows, columns = (
        np.repeat(np.arange(graph.n_nodes), graph.degree),
        np.concatenate([b.indices for b in blocks]),
    )
    assert set(zip(rows, columns, strict=True)) == set(zip(columns, rows, strict=True))


@pytest.mark.parametrize("engine", ["rdd", "dataframe"])
def test_input_that_is_lost_and_comes_back_different_is_refused(spark, engine):
    before = traces(spark)

    def lose_the_input(*_):
        for number, rdd in spark.sparkContext._jsc.getPersistentRDDs().items():
            if number not in before["cached"]:
                rdd.unpersist(True)

    with pytest.raises(DplSparkError, match=r"input changed.*write the edges"):
        split(changing_edges(spark), engine, preflight=lose_the_input)
    assert traces(spark) == before


@pytest.mark.parametrize(("engine", "kind"), [("rdd", "text"), ("dataframe", "sparse")])
def test_a_big_census_is_merged_on_the_executors(spark, monkeypatch, engine, kind):
    edges = random_edges(3, kind, n_nodes=300, n_rows=9000)
    monkeypatch.setattr(distributed, "_SMALL_CENSUS", 1000)
    with opened(to_dataframe(spark, edges).repartition(4), engine) as running:
        assert_identical((running.graph, running.run("copy", copy.copy)), split(edges))
        assert "find the nodes" not in [entry.name for entry in running.traffic]  # not from each partition


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
@pytest.mark.parametrize(("session", "engine"), [("spark", "rdd"), ("connect_spark", "dataframe")])
def test_a_worker_does_not_hold_back_the_end_of_its_results(request, session, engine):
    def sends_at_once(_):
        found = []
        for link in Path("/proc/self/fd").iterdir():
            if "socket:" in str(link.resolve()):
                with suppress(OSError), socket.socket(fileno=os.dup(int(link.name))) as end:
                    found.append(end.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))
        return any(found)

    with opened(to_dataframe(request.getfixturevalue(session), random_edges(0)), engine) as running:
        assert running.run("look", sends_at_once) == [True]


def test_the_dataframe_engine_fills_its_partitions_evenly(spark):
    def partition(_):
        from pyspark import TaskContext

        return TaskContext.get().partitionId()

    ring = pa.table({"src": np.arange(100), "dst": np.arange(1, 101) % 100})
    with opened(to_dataframe(spark, ring), "dataframe", block_size=10, partitions=5) as engine:
        assert np.bincount(engine.run("where", partition)).tolist() == [2] * 5


@pytest.mark.parametrize("session", ["spark", "connect_spark"])
@pytest.mark.spark
def test_tables_go_to_spark_and_back_exactly(request, session):
    spark = request.getfixturevalue(session)
    table = pa.table(
        {
            "big": pa.array([2**63 - 1, None]),
            "unsigned": pa.array([2**64 - 1, 7], pa.uint64()),
            "small": pa.array([255, 0], pa.uint8()),
            "text": pa.array(["007", "é"], pa.large_string()),
            "real": [0.1, 1.0],
        }
    )
    assert to_table(to_dataframe(spark, table)).to_pydict() == table.to_pydict()
    assert to_table(to_dataframe(spark, table[:0])).to_pydict() == table[:0].to_pydict()


def test_a_live_session_is_reused_and_left_running(spark):
    with spark_session() as session:
        assert session is spark
    assert spark.range(3).count() == 3
