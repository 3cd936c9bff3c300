"""Rows that one pass makes and the next reads, by way of the driver or of a shuffle."""

from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark import limits
from dpl_spark.engines import node_rows
from dpl_spark.engines.node_rows import Repeated
from dpl_spark.engines.on_spark.exchange import exchange_pays
from dpl_spark.engines.on_spark.rdd import RddCluster
from dpl_spark.fit import budget
from dpl_spark.fit.driver import fit
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe
from tests.engines.edge_tables import opened
from tests.fit.graphs import many_communities

N_NODES = 4000


def edges():
    src, dst, _ = many_communities(N_NODES, 10, 0, inside=0.8)
    return pa.table({"src": src, "dst": dst})


@pytest.fixture
def exchanging(monkeypatch):
    """As for millions of nodes on a large cluster."""
    monkeypatch.setattr(limits, "DRIVER_VECTOR_NODES", 0)
    monkeypatch.setattr(RddCluster, "cores", lambda _: 100)


@pytest.fixture(params=["rdd", "dataframe", "exchange"])
def engine_name(request):
    if request.param == "exchange":
        request.getfixturevalue("exchanging")
    return request.param.replace("exchange", "rdd")


def walk(engine, n_steps, between=lambda: None):
    """Each step sums the neighbours' rows, and takes away the rows of the step before."""

    def step(current, previous, block):
        rows, linking = current.linked(block)
        sums = np.add.reduceat(rows[linking.indices], linking.indptr[:-1])
        return sums - previous.own(block) + current.own(block), block.index

    previous = current = Repeated(np.random.RandomState(0).randint(1 << 60, size=(701, 8)))
    for _ in range(n_steps):
        following, indices = engine.run_keeping("step", partial(step, current, previous), current)
        assert indices == list(range(engine.graph.n_blocks))
        previous.destroy()
        previous, current = current, following
        between()
    previous.destroy()
    whole = np.concatenate(engine.run("read", current.own, 1 << 18))  # in several jobs
    current.destroy()
    assert np.array_equal(current.head, whole[: node_rows.HEAD_ROWS])
    return whole


def test_rows_reach_their_neighbours_and_are_then_freed(spark, engine_name, monkeypatch):
    def left_behind():
        context = spark.sparkContext
        return set(Path(context._temp_dir).iterdir()), set(context._jsc.getPersistentRDDs())

    monkeypatch.setattr(node_rows, "HEAD_ROWS", 700)
    with opened(edges(), block_size=500) as engine:
        expected = walk(engine, 3)
    files, _ = left_behind()
    with opened(to_dataframe(spark, edges()), engine_name, block_size=500, partitions=3) as engine:
        _, cached = left_behind()
        assert np.array_equal(walk(engine, 3), expected)
        assert left_behind()[1] <= cached
    assert left_behind()[0] <= files


@pytest.mark.parametrize(("exchanged", "copies"), [(False, 1), (True, 0)])
def test_a_pass_takes_the_rows_through_the_driver_once_or_never(
    spark, request, monkeypatch, exchanged, copies
):
    if exchanged:
        request.getfixturevalue("exchanging")
    monkeypatch.setattr(node_rows, "HEAD_ROWS", 10)
    with opened(to_dataframe(spark, edges()), "rdd", block_size=2000, partitions=2) as engine:
        size = walk(engine, 3).nbytes
        third = engine.traffic[-2]
    assert (third.name, third.sent // size, third.collected // size) == ("step", copies, copies)


def test_lost_rows_are_made_again_after_their_shuffles_were_removed(spark, exchanging):
    def lose_the_rows():
        if len(engine.traffic) == last:
            context = spark.sparkContext._jsc
            for number in set(context.getPersistentRDDs()) - others:
                context.sc().unpersistRDD(number, True)

    with opened(edges(), block_size=2000) as engine:
        expected = walk(engine, 5)
    with opened(to_dataframe(spark, edges()), "rdd", block_size=2000, partitions=2) as engine:
        others, last = set(spark.sparkContext._jsc.getPersistentRDDs()), len(engine.traffic) + 4
        assert np.array_equal(walk(engine, 5, lose_the_rows), expected)


@pytest.mark.parametrize(
    ("n_nodes", "cores", "pays"),
    [(10**9, 400, True), (10**7, 20, True), (10**9, 8, False), (10**6, 400, False)],
)
def test_only_many_nodes_on_many_cores_are_worth_a_shuffle(n_nodes, cores, pays):
    assert exchange_pays(SimpleNamespace(n_nodes=n_nodes, n_edges=10 * n_nodes), lambda: cores) == pays


@pytest.mark.parametrize(
    ("engine_name", "directed"),
    [
        ("rdd", False),
        *(pytest.param(name, True, marks=pytest.mark.slow) for name in ("rdd", "dataframe", "exchange")),
        pytest.param("exchange", False, marks=pytest.mark.slow),
    ],
    indirect=["engine_name"],
)
def test_coarse_vectors_give_the_local_answer(spark, monkeypatch, engine_name, directed):
    def fitted(rows, engine):
        options = FitOptions(10, 10, init="auto" if directed else "spectral", repair=False)
        with opened(rows, engine, block_size=1000, partitions=2, directed=directed) as running:
            found = fit(running, options, Progress(quiet=True))
            assert ("roles" in {entry.name for entry in running.traffic}) == directed
        return found.labels.tolist(), found.probability.tolist(), found.start_scores

    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    monkeypatch.setattr(budget, "FINE_NODES", 0)
    table = edges()
    if directed:  # a cycle of groups, which only the start by roles sees
        src = table["src"].to_numpy()
        table = pa.table({"src": src, "dst": (table["dst"].to_numpy() // 10 * 10 + (src + 1) % 10)})
    assert fitted(to_dataframe(spark, table), engine_name) == fitted(table, "local")
