"""Graphs whose ids stay on the cluster, held against the local engine."""

import copy
import gc
import os
import uuid
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark import limits
from dpl_spark.engines.on_spark import dataframe, shard_store, sharded_census, shards
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.loading.graph import load_graph
from dpl_spark.loading.requests import graph_request
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe, to_table
from tests.engines.edge_tables import assert_identical, opened, random_edges, reordered, split
from tests.engines.test_spark_engines import cached_on_server, shuffle_files, traces

pytestmark = pytest.mark.spark
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def every_graph_is_large(monkeypatch):
    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 0)


def columns_for(n_rows):
    rows = np.arange(n_rows)
    sides = pa.array(["src", "dst"]).take(rows % 2)
    return pa.table(
        {"row": rows - 3, "small": rows.astype(np.int32), "exact": rows / 4, "real": rows / 7, "side": sides}
    )


def views(spark):
    return [view for view in spark.sql("show views").collect() if "dpl_spark" in view.viewName]


@pytest.mark.parametrize(
    ("session", "engine", "kind", "staged"),
    [
        ("spark", "rdd", "text", False),
        ("connect_spark", "dataframe", "dense", False),
        pytest.param("spark", "rdd", "sparse", False, marks=slow),
        pytest.param("spark", "rdd", "gaps", False, marks=slow),
        pytest.param("spark", "rdd", "top", False, marks=slow),
        pytest.param("spark", "rdd", "int8", False, marks=slow),
        pytest.param("spark", "dataframe", "int32", False, marks=slow),
        pytest.param("spark", "dataframe", "text", True, marks=slow),
        pytest.param("connect_spark", "dataframe", "text", True, marks=slow),
    ],
)
def test_blocks_and_ids_are_the_local_ones(request, tmp_path, session, engine, kind, staged):
    spark, edges = request.getfixturevalue(session), random_edges(1, kind, weighted=True)
    graph, blocks = split(edges, seed=4, block_size=7)
    nodes = pa.concat_arrays([graph.ids, graph.isolated_ids])
    frame, scratch = to_dataframe(spark, reordered(edges, 2)), str(tmp_path) if staged else None
    with opened(frame, engine, seed=4, block_size=7, scratch_dir=scratch) as running:
        ids = running.graph.ids
        assert isinstance(ids, ClusterIds)
        comparable = replace(running.graph, ids=graph.ids, isolated_ids=graph.isolated_ids)
        assert_identical((comparable, running.run("copy", copy.copy)), (graph, blocks))
        ids.keep()
    in_rows, columns = nodes.take(ids.order), columns_for(len(nodes))
    assert in_rows.to_pylist() == sorted(nodes.to_pylist())
    assert (ids.collect(), ids.take(np.array([59, 0, 59, 31]))) == (in_rows, in_rows.take([59, 0, 59, 31]))
    expected = columns.add_column(0, "id", in_rows)
    parts = list(ids.map("copy", copy.copy, columns))
    assert len(parts) == 2
    assert pa.concat_tables(parts) == expected
    assert to_table(ids.frame(columns)) == expected
    assert ids.where.startswith(f"in {tmp_path}" if staged else "cached on the executors")
    ids.close()
    ids.close()
    assert not list(tmp_path.iterdir())
    assert not views(spark)
    with pytest.raises(DplSparkError, match="have been freed"):
        ids.collect()


def nodes_of(edges, spark, **options):
    """The label table's ids, sides and node numbers, with the warnings and the counts."""
    progress = Progress(quiet=True)
    engine = {"engine": "local" if spark is None else options.pop("engine", "rdd")}
    with load_graph(graph_request(edges, {**options, **engine}, {}), spark, progress) as loaded:
        ids, counts = loaded.ids, loaded.counts() | {"engine": None}
        others = {"node": np.arange(len(ids)), **({} if loaded.sides is None else {"side": loaded.sides})}
        if spark is None:
            return sort_by_id(pa.table({"id": ids, **others})), progress.warnings, counts
        table = pa.table(others).take(ids.order).add_column(0, "id", ids.collect())
        assert table["id"].type == ids.type
        return table, progress.warnings, counts


def pairs_of(ids):
    return [(ids[a], ids[b]) for a in range(len(ids)) for b in ((a * a) % len(ids), (a + 1) % len(ids))]


def with_sides(*nodes):
    return pa.table({"id": [node for node, _ in nodes], "side": [side for _, side in nodes]})


UUIDS = [uuid.UUID(int=n * 2**124 + 5) for n in range(9)]
ALIKE = ["a b", "a\xa0b", "ab", "a\u200bb", "\xe9", "e\u0301", "\u212b", "\xc5", "x\xa0", "y z", "yz"]
CASES = {
    "two sides of text, and listed nodes": (
        pairs_of(["src:", "é", "007", "7", "dst:"])[:-3],
        {"bipartite": True, "nodes": with_sides(("7", "dst"), ("new", "dst"), ("new", "src"), ("7", "src"))},
    ),
    "two sides of integers": (pairs_of([-2, 0, 7, 9, 100]), {"bipartite": True}),
    "two sides of huge integers": (pairs_of([-(2**63), 2**63 - 1, 2**62, 7, 10]), {"bipartite": True}),
    "two sides of bytes": (pairs_of([b"\xff", b"plain", b"0x1", bytes(range(16))]), {"bipartite": True}),
    "two sides of uuids": (pairs_of(UUIDS), {"bipartite": True}),
    "uuids and listed nodes": (pairs_of(UUIDS[2:]), {"nodes": UUIDS}),
    "listed integers": (pairs_of([3, 10, 200, 7]), {"nodes": [500, 7, -1, 8, 500]}),
    "listed nodes that all have an edge": (pairs_of([3, 10, 200, 7]), {"nodes": [7, 3]}),
    "a listed word among integers": (pairs_of([3, 10, 200, 7]), {"nodes": ["word", "7", "007"]}),
    "ids that look alike": (pairs_of(ALIKE), {}),
    "ids that look alike on two sides": (pairs_of(ALIKE)[2:], {"bipartite": True}),
}


@pytest.mark.filterwarnings("ignore::dpl_spark.DplSparkWarning")
@pytest.mark.parametrize("case", [pytest.param(c, marks=[slow] * bool(at)) for at, c in enumerate(CASES)])
def test_loading_gives_the_local_nodes_and_warnings(spark, case):
    (edges, options), before = CASES[case], traces(spark)
    expected = nodes_of(edges, None, **options)
    assert bool(expected[1]) == ("alike" in case)
    assert nodes_of(edges, spark, **options) == expected
    assert traces(spark) == before


@slow
def test_ids_are_sorted_anew_over_connect(connect_spark, connect_server):
    (edges, options), cached = next(iter(CASES.values())), cached_on_server(connect_server)
    assert nodes_of(edges, connect_spark, engine="dataframe", **options) == nodes_of(edges, None, **options)
    assert cached_on_server(connect_server) <= cached


@slow
def test_many_shards_come_in_waves_and_big_columns_in_parts(connect_spark, monkeypatch):
    monkeypatch.setattr(shard_store, "SHARD_BYTES", 12_000)
    monkeypatch.setattr(shard_store, "_WAVE_BYTES", 1)
    monkeypatch.setattr(dataframe, "_PLAN_BYTES", 6000)
    edges = random_edges(0, "text", n_nodes=3000, n_rows=9000)
    graph, blocks = split(edges)
    nodes = pa.concat_arrays([graph.ids, graph.isolated_ids])
    with opened(to_dataframe(connect_spark, edges), "dataframe") as running:
        ids, columns = running.graph.ids, columns_for(len(nodes))
        assert_identical((graph, running.run("copy", copy.copy)), (graph, blocks))
        assert len(list(ids.map("count", len))) > 4
        assert to_table(ids.frame(columns)) == columns.add_column(0, "id", nodes.take(ids.order))


@slow
def test_keys_that_collide_get_another_salt(spark, monkeypatch):
    real = shards.spread_keys

    def colliding(salt, *arguments):
        return ((bucket, (keys * bool(salt), ranks)) for bucket, (keys, ranks) in real(salt, *arguments))

    edges = random_edges(0, "text")
    graph, blocks = split(edges)
    with monkeypatch.context() as patch:
        patch.setattr(sharded_census, "shards", SimpleNamespace(**vars(shards) | {"spread_keys": colliding}))
        assert_identical((graph, split(to_dataframe(spark, edges), "rdd")[1]), (graph, blocks))


def kept_ids(edges, engine, **settings):
    with opened(edges, engine, **settings) as running:
        running.graph.ids.keep()
        return running.graph.ids


@pytest.mark.parametrize(
    "ending", [pytest.param("engine", marks=slow), pytest.param("close", marks=slow), "drop"]
)
def test_nothing_is_left_behind(spark, ending):
    frame = to_dataframe(spark, random_edges(0, "text"))
    before, files = traces(spark), shuffle_files(spark)
    if ending == "engine":
        split(frame, "rdd")
    else:
        ids = kept_ids(frame, "rdd")
        assert len(traces(spark)["cached"] - before["cached"]) == 1
        if ending == "close":
            ids.frame(pa.table({"wide": ["x" * 10_000 + str(n) for n in range(len(ids))]})).collect()
            ids.close()
        else:
            del ids
    assert traces(spark) == before
    assert shuffle_files(spark) <= files


@pytest.mark.parametrize(
    ("session", "engine", "staged"),
    [
        ("spark", "rdd", False),
        pytest.param("spark", "dataframe", True, marks=slow),
        pytest.param("connect_spark", "dataframe", False, marks=slow),
    ],
)
def test_a_frame_outlives_its_ids(request, tmp_path, session, engine, staged):
    spark, edges = request.getfixturevalue(session), random_edges(0)
    ids = kept_ids(to_dataframe(spark, edges), engine, scratch_dir=str(tmp_path) if staged else None)
    expected = ids.collect().to_pylist()
    derived = ids.frame(pa.table({"wide": ["x" * 10_000 + str(n) for n in expected]})).select("id")
    del ids
    gc.collect()
    assert [row.id for row in derived.collect()] == expected
    if session == "connect_spark":
        del derived
        gc.collect()
        assert not views(spark)


@slow
@pytest.mark.parametrize("changes", [False, True])
def test_lost_shards_come_back_the_same_or_not_at_all(spark, tmp_path, changes):
    def shifted(frames):
        return (frame + len(os.listdir(tmp_path)) for frame in frames)

    edges = spark.range(0, 200, 1, 2).selectExpr("id as src", "id + 1 as dst")
    cached, files = traces(spark)["cached"], shuffle_files(spark)
    ids = kept_ids(edges.mapInPandas(shifted, "src long, dst long"), "rdd")
    frame = ids.frame(columns_for(len(ids)))
    if changes:
        (tmp_path / "one").touch()
    for number, rdd in spark.sparkContext._jsc.getPersistentRDDs().items():
        if number not in cached:
            rdd.unpersist(True)
    cleaner = spark.sparkContext._jsc.sc().cleaner().get()
    for shuffle in {int(path.name.split("_")[1]) for path in shuffle_files(spark) - files}:
        cleaner.doCleanupShuffle(shuffle, True)
    if changes:
        with pytest.raises(DplSparkError, match="input changed"):
            ids.collect()
        with pytest.raises(Exception, match="input changed"):
            frame.collect()
    else:
        assert [row.id for row in frame.collect()] == ids.collect().to_pylist() == list(range(201))
    ids.close()


@slow
def test_ids_that_are_not_utf_8_are_refused(spark):
    frame, before = spark.sql("select 'a' as src, cast(x'ff' as string) as dst"), traces(spark)
    with pytest.raises(DplSparkError, match="not valid UTF-8"):
        split(frame, "rdd")
    assert traces(spark) == before
