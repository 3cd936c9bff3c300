"""The dataframe engine's passes on copies that the executors keep, and without them when they are lost."""

import os
import sys

import numpy as np
import pytest

from dpl_spark import limits
from dpl_spark.engines.on_spark import dataframe, worker_files
from dpl_spark.errors import DplSparkError
from dpl_spark.fit import budget
from dpl_spark.fit.driver import fit
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe
from tests.engines.edge_tables import opened, random_edges, read_from_copies, split
from tests.engines.test_node_rows import N_NODES, edges, walk
from tests.engines.test_spark_engines import three_groups

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers share files through /proc")

TERM_BYTES = N_NODES * 8 * 8  # of `walk`
SETTINGS = {"block_size": 500, "partitions": 3}


@pytest.fixture(autouse=True)
def even_small_graphs(monkeypatch):
    monkeypatch.setattr(limits, "LEAST_COPIED_BYTES", 0)


@pytest.fixture(params=["spark", "connect_spark"])
def session(request):
    return request.getfixturevalue(request.param)


def from_copies(engine):
    return read_from_copies(engine, split(edges(), block_size=500))


def known_copies(engine):
    return engine._blocks.copies._copies


def lose_a_copy(engine, which=0):
    """As if the task of the first key had moved to a machine that has another file in that place."""
    extents = list(known_copies(engine).values())[which].extents
    extents[0] = extents[0]._replace(address=extents[0].address._replace(target="another file"))


def test_passes_read_copies_and_a_lost_one_is_made_again_but_not_forever(session):
    with opened(to_dataframe(session, edges()), "dataframe", **SETTINGS) as engine:
        assert all(from_copies(engine))
        lose_a_copy(engine)
        assert set(from_copies(engine)) == {False, True}  # only one task is run again
        assert all(from_copies(engine))
        lose_a_copy(engine)
        assert set(from_copies(engine)) == {False, True}
        assert not any(from_copies(engine))


def test_copies_that_may_have_expired_are_not_asked_for(spark, monkeypatch):
    with opened(to_dataframe(spark, edges()), "dataframe", **SETTINGS) as engine:
        with monkeypatch.context() as long_ago:
            long_ago.setattr(worker_files, "LEASE_SECONDS", 0)
            for _ in range(2):
                assert not any(from_copies(engine))
        assert all(from_copies(engine))


@pytest.mark.parametrize("plan_bytes", [dataframe._PLAN_BYTES, 100_000])
def test_connect_sends_each_term_once_and_drops_its_copies(connect_spark, monkeypatch, plan_bytes):
    def note_the_files():
        files.update(each.address for copy in known_copies(engine).values() for each in copy.extents.values())

    with opened(edges(), block_size=500) as engine:
        expected = walk(engine, 4)
    monkeypatch.setattr(dataframe, "_PLAN_BYTES", plan_bytes)
    files = set()
    with opened(to_dataframe(connect_spark, edges()), "dataframe", **SETTINGS) as engine:
        note_the_files()
        of_blocks = set(files)
        assert np.array_equal(walk(engine, 4, note_the_files), expected)
        assert [entry.sent // TERM_BYTES for entry in engine.traffic if entry.name == "step"] == [0, 1, 1, 1]
        assert files > of_blocks
        for _ in range(10):  # until every worker has had a turn
            held = {file for file in files if os.path.realpath(file.path) == file.target}
            if held == of_blocks:
                break
            assert all(from_copies(engine))
        assert held == of_blocks


def test_a_lost_term_is_sent_again(connect_spark):
    def lose_the_previous_term():
        if len(known_copies(engine)) > 1:
            lose_a_copy(engine, -1)

    with opened(edges(), block_size=500) as engine:
        expected = walk(engine, 5)
    with opened(to_dataframe(connect_spark, edges()), "dataframe", **SETTINGS) as engine:
        assert np.array_equal(walk(engine, 5, lose_the_previous_term), expected)
        sent = [entry.sent // TERM_BYTES for entry in engine.traffic if entry.name == "step"]
    assert sent == [0, 1, 3, 3, 2]  # a miss costs both terms on top, and the second ends the copying


@pytest.mark.slow
def test_a_fit_on_copies_gives_the_local_answer(connect_spark, monkeypatch):
    def fitted(edges, engine):
        with opened(edges, engine, block_size=40) as running:
            found = fit(running, FitOptions(k_min=3, k_max=3), Progress(quiet=True))
            assert engine == "local" or not running._blocks.copies.given_up
        return found.labels.tolist(), found.probability.tolist(), found.score

    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    table = three_groups(weighted=True)
    assert fitted(to_dataframe(connect_spark, table), "dataframe") == fitted(table, "local")


def test_a_step_that_fails_on_copies_gives_its_own_error(spark):
    def fail(_):
        raise DplSparkError("no good")

    with (
        opened(to_dataframe(spark, random_edges(0)), "dataframe") as engine,
        pytest.raises(DplSparkError, match=r"^no good$"),
    ):
        engine.run("fail", fail)


@pytest.mark.parametrize("why", ["too small", "too large", "staged"])
def test_no_copies_are_made_where_they_do_not_pay(spark, monkeypatch, tmp_path, why):
    if why == "too small":
        monkeypatch.undo()
    elif why == "too large":
        monkeypatch.setattr(limits, "MOST_COPIED_BYTES", 1000)
    scratch_dir = str(tmp_path) if why == "staged" else None
    with opened(to_dataframe(spark, edges()), "dataframe", scratch_dir=scratch_dir, **SETTINGS) as engine:
        assert not any(from_copies(engine))
