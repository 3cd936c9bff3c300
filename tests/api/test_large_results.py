"""A large result keeps its ids on the cluster, and gives all that a small one does."""

import gc
import logging
import re
import shutil
import uuid
from functools import cache
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpl_spark import DplSparkError, detect_communities, limits, load
from dpl_spark.cli import main
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.io import output
from dpl_spark.io.tables.binary_ids import uuid_array
from dpl_spark.spark.frames import to_dataframe, to_table
from dpl_spark.spark.shipping import is_connect
from dpl_spark.storage import saved_model
from tests.io.test_output import mounted  # noqa: F401
from tests.sample_graph import EDGES, QUICK, QUICK_FLAGS, pairs, quick_fit

pytestmark = [pytest.mark.spark, pytest.mark.filterwarnings("ignore::dpl_spark.DplSparkWarning")]
slow = pytest.mark.slow

SPELLED = {0: "=0", 399: "z,z"}  # a formula in the first shard, and a need for quotes in the last
KINDS = {
    "text": (lambda n: SPELLED.get(n, f"n{n}"), {**QUICK, "nodes": ["lone"]}),
    "sides": (int, {"k": 2, "bipartite": True, "levels": True}),
    "leaves": (lambda n: b"\xff%d" % n, {"k": "auto", "levels": True}),
}
CASES = [
    ("spark", "text"),
    pytest.param(("spark", "sides"), marks=slow),
    pytest.param(("spark", "leaves"), marks=slow),
    pytest.param(("connect_spark", "text"), marks=slow),
    pytest.param(("connect_spark", "sides"), marks=slow),
]
COLLECT = ClusterIds.collect
ONE = {"k": 1, "repair": False, "quiet": True}


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 0)


@pytest.fixture
def uncollected(monkeypatch):
    monkeypatch.setattr(ClusterIds, "collect", lambda _: pytest.fail("the ids were collected"))


@pytest.fixture(params=["spark", pytest.param("connect_spark", marks=slow)])
def session(request):
    return request.getfixturevalue(request.param)


def edges_of(kind, rows):
    name = KINDS[kind][0]
    return pa.table({"src": [name(a) for a, _ in rows], "dst": [name(b) for _, b in rows]})


@cache
def fits(session, kind):
    edges, options = edges_of(kind, pairs()), {**KINDS[kind][1], "quiet": True}
    large = detect_communities(to_dataframe(session, edges), **options)
    return SimpleNamespace(
        session=session, kind=kind, large=large, small=detect_communities(edges, engine="local", **options)
    )


@pytest.fixture(scope="module", autouse=True)
def free_the_fits():
    yield
    fits.cache_clear()
    gc.collect()


@pytest.fixture(params=CASES, ids="-".join)
def case(request, all_is_large, uncollected):
    return fits(request.getfixturevalue(request.param[0]), request.param[1])


def same(frame, table, ordered=True):
    found = to_table(frame)
    keys = [(name, "ascending") for name in ("id", "side") if name in table.column_names]
    assert [(f.name, f.type) for f in found.schema] == [(f.name, f.type) for f in table.schema]
    if not ordered:
        found, table = found.sort_by(keys), table.sort_by(keys)
    for name in table.column_names:
        is_computed_anew = name == "probability" and not ordered
        assert found[name].to_pylist() == (pytest.approx if is_computed_anew else list)(
            table[name].to_pylist()
        )


def held(session):
    """What a session keeps for us. Over Connect, each cache has a view."""
    if is_connect(session):
        return {table.name for table in session.catalog.listTables()}
    return set(session.sparkContext._jsc.getPersistentRDDs())


def tiny(session, **options):
    return detect_communities(
        session.createDataFrame([(1, 2), (2, 3)], "src long, dst long"), **ONE | options
    )


def test_labels_cuts_and_figures_are_those_of_a_small_result(case):
    large, small = case.large, case.small
    assert large._labels_on_cluster() is large.labels
    assert small._labels_on_cluster() is None
    same(large.labels, small.labels)
    same(large.cut(2), small.cut(2))
    assert large.communities.equals(small.communities)
    assert large.plots() == small.plots()
    ours, theirs = large.summary.to_dict(), small.summary.to_dict()
    assert {key for key in ours if ours[key] != theirs[key]} <= {"engine", "seconds", "passes", "kernels"}
    pages = [re.sub(r"\w+ engine, .* seconds", "", found._repr_html_()) for found in (large, small)]
    assert pages[0] == pages[1]


def test_to_arrow_collects_when_it_is_asked(case, monkeypatch):
    monkeypatch.setattr(ClusterIds, "collect", COLLECT)
    assert case.large.to_arrow().equals(case.small.to_arrow())


@slow
def test_predictions_are_those_of_a_small_result(case):
    edges = edges_of(case.kind, [(1000, 0), (1000, 399), (5, 1000), (1001, 1000), (7, 1002), (1, 2)])
    expected = case.small.predict(edges, quiet=True)
    assert case.large.predict(edges, quiet=True).equals(expected)
    same(case.large.predict(to_dataframe(case.session, edges), quiet=True), expected, ordered=False)


def test_a_frame_that_is_asked_for_again_sends_nothing_again(case, monkeypatch):
    rows = case.large._fitted.labels
    rows.select("degree").to_frame(case.session)
    monkeypatch.setattr(ClusterIds, "frame", lambda *_: pytest.fail("the columns were sent again"))
    assert rows.select("degree").to_frame(case.session).columns == ["id", "degree"]


def test_the_files_are_those_of_a_small_result(case, tmp_path):
    for name, found in (("large", case.large), ("small", case.small)):
        found.write_labels(tmp_path / f"{name}.csv")
        found.write_labels(tmp_path / f"{name}.parquet")
    case.large.write_labels(tmp_path / "parts", parts=True)

    assert (tmp_path / "large.csv").read_bytes() == (tmp_path / "small.csv").read_bytes()
    assert pq.ParquetFile(tmp_path / "large.parquet").num_row_groups > 1
    for name in ("large.parquet", "parts"):
        assert pq.read_table(tmp_path / name).equals(pq.read_table(tmp_path / "small.parquet"))


def test_a_saved_model_opens_on_the_cluster_or_whole_and_may_replace_itself(case, tmp_path):
    before, folder = held(case.session), tmp_path / "model"
    case.large.save(folder)
    loaded = load(folder, case.session)
    assert loaded._labels_on_cluster() is not None
    loaded.save(folder, overwrite=True)
    whole = load(folder)
    shutil.rmtree(folder)

    assert loaded.summary == whole.summary == case.large.summary
    assert whole.labels.equals(case.small.labels)
    same(loaded.labels, case.small.labels)
    finest = case.small._fitted.tree.n_leaves
    same(loaded.cut(finest), case.small.cut(finest))
    loaded.unpersist()
    assert held(case.session) <= before


@slow
def test_a_stage_transforms_and_may_replace_itself(case, tmp_path):
    from dpl_spark.ml import DPLModel

    known = case.small.labels.select([n for n in ("id", "side") if n in case.small.labels.column_names])
    vertices, path = to_dataframe(case.session, known), str(tmp_path / "stage")
    expected = to_table(DPLModel(case.small).transform(vertices))
    DPLModel(case.large).save(path)
    loaded = DPLModel.load(path)
    assert loaded.result._labels_on_cluster() is not None
    loaded.write().overwrite().save(path)

    assert sorted(entry.name for entry in (tmp_path / "stage").iterdir() if "dpl" in entry.name) == []
    for model in (DPLModel(case.large), loaded, DPLModel.load(path)):
        same(model.transform(vertices), expected, ordered=False)
    if case.kind == "sides":
        with pytest.raises(DplSparkError, match="a node on each side"):
            loaded.transform(vertices.drop("side"))


@slow
def test_a_pipeline_may_replace_the_folder_that_it_came_from(session, uncollected, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel

    from dpl_spark.ml import DPL

    edges, path = session.createDataFrame([(0, 1), (1, 2)], "src long, dst long"), str(tmp_path / "pipeline")
    Pipeline(stages=[DPL(**ONE)]).fit(edges).save(path)
    loaded = PipelineModel.load(path)
    loaded.write().overwrite().save(path)
    for model in (loaded, PipelineModel.load(path)):
        assert model.stages[0].result.labels.count() == 3
        assert [tuple(row) for row in model.transform(session.range(1)).collect()] == [(0, 0, 1.0)]


def test_unpersist_frees_all_and_later_calls_say_so(session, tmp_path, caplog):
    gc.collect()
    before = held(session)
    with caplog.at_level(logging.INFO, "dpl_spark"):
        found = tiny(session, quiet=False)
    assert "the labels of 3 nodes are cached on the executors" in caplog.text
    assert found.labels.count() == 3
    assert held(session) - before
    found.unpersist()
    found.unpersist()

    assert held(session) <= before
    for call in (lambda: found.labels, found.to_arrow, lambda: found.save(tmp_path / "model")):
        with pytest.raises(DplSparkError, match=r"freed by unpersist\(\)"):
            call()
    assert (found.summary.nodes, found._repr_html_(), list(tmp_path.iterdir())) == (3, None, [])
    assert found.plots()


@slow
def test_a_dropped_result_leaves_nothing_but_a_derived_frame_lives_on(session):
    gc.collect()
    before = held(session)
    tiny(session)
    gc.collect()
    assert held(session) <= before

    derived = tiny(session).labels.select("id")
    gc.collect()
    assert [row.id for row in derived.collect()] == [1, 2, 3]


@slow
def test_ids_in_a_scratch_folder_go_with_unpersist(session, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "dpl_spark"):
        found = tiny(session, engine="dataframe", scratch_dir=tmp_path, quiet=False)
    [folder] = tmp_path.iterdir()
    assert f"the labels of 3 nodes are in {folder}" in caplog.text
    assert [row.id for row in found.labels.collect()] == [1, 2, 3]
    found.unpersist()
    assert list(tmp_path.iterdir()) == []


@slow
@pytest.mark.parametrize(
    "ids",
    [
        uuid_array([uuid.UUID(int=n << 100) for n in (9, 10, 200, 3)]),
        pa.array([9, 10, 2**64 - 1, 3], pa.uint64()),
        pa.array([9, 10, 200, 3], pa.uint8()),
    ],
    ids=lambda ids: str(ids.type),
)
def test_ids_of_a_type_that_spark_lacks_come_back_as_from_a_small_result(spark, ids, tmp_path, monkeypatch):
    def outcome(folder):
        found = detect_communities(pa.table({"src": ids[:2], "dst": ids[1:3]}), spark=spark, **ONE)
        found.save(folder)
        found.write_labels(folder / "labels.csv")
        loaded, new = load(folder, spark), pa.table({"src": ids[2:3], "dst": ids[3:]})
        spelled = spark.createDataFrame([(str(ids[2].as_py()), "new")], "src string, dst string")
        tables = [found.to_arrow(), loaded.to_arrow(), found.predict(new), to_table(found.predict(spelled))]
        return [*tables, to_table(loaded.labels), (folder / "labels.csv").read_bytes()]

    large = outcome(tmp_path / "large")
    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 1 << 20)
    assert large == outcome(tmp_path / "small")


@slow
def test_labels_that_are_to_be_a_table_are_collected_and_nothing_stays(spark):
    before = held(spark)
    found = detect_communities([(1, 2), (2, 3)], **ONE)
    assert held(spark) <= before
    found.unpersist()
    assert (found.summary.engine, found.labels["id"].to_pylist()) == ("rdd", [1, 2, 3])


@slow
def test_a_stopped_session_is_named_as_the_cause(connect_spark, connect_server, tmp_path):
    own = type(connect_spark)(connect_server[0])
    found = tiny(own)
    assert found.predict(connect_spark.createDataFrame([(1, 9)], "src long, dst long")).count() == 1
    own.stop()
    for call in (lambda: found.labels, found.to_arrow, lambda: found.write_labels(tmp_path / "labels.csv")):
        with pytest.raises(DplSparkError, match="session has stopped; save the result beforehand"):
            call()
    found.unpersist()
    assert list(tmp_path.iterdir()) == []


@slow
def test_a_write_that_fails_on_an_executor_leaves_the_earlier_output(session, tmp_path, monkeypatch):
    def refuse(table):
        raise DplSparkError("no room")

    found = fits(session, "text").large
    (tmp_path / "labels").write_bytes(b"earlier")
    monkeypatch.setattr(output, "parquet_piece", refuse)
    for write in (
        lambda: found.write_labels(tmp_path / "labels", overwrite=True),
        lambda: found.save(tmp_path / "m"),
    ):
        with pytest.raises(DplSparkError, match="no room"):
            write()
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("labels", b"earlier")]


@slow
def test_parts_and_models_go_through_hadoop(spark, uncollected, mounted, tmp_path):  # noqa: F811
    case = fits(spark, "text")
    for _ in range(2):
        case.large.write_labels(f"{mounted}/parts", parts=True, overwrite=True)
    case.large.save(f"{mounted}/model")
    loaded = load(f"{mounted}/model", spark)

    assert pq.read_table(tmp_path / "parts").to_pylist() == case.small.labels.to_pylist()
    assert loaded._labels_on_cluster() is not None
    same(loaded.labels, case.small.labels)


@slow
@pytest.mark.parametrize("damage", ["cut short", "a row short", "no degree", "negative"])
def test_damaged_labels_of_a_large_model_get_the_clear_error(spark, tmp_path, damage):
    quick_fit().save(tmp_path / "model")
    file, labels, before = tmp_path / "model" / "labels.parquet", quick_fit().labels, held(spark)
    if damage == "cut short":
        file.write_bytes(file.read_bytes()[:-20])
    else:
        negative = labels.set_column(1, "community", pa.repeat(pa.scalar(-1, pa.int32()), len(labels)))
        pq.write_table(
            {"a row short": labels[1:], "no degree": labels.drop(["degree"])}.get(damage, negative), file
        )
    with pytest.raises(DplSparkError, match="is damaged"):
        load(tmp_path / "model", spark)
    assert held(spark) <= before


@slow
def test_a_model_that_the_executors_cannot_read_is_read_by_the_driver(session, tmp_path, monkeypatch):
    def elsewhere(spark, files, file, n_rows):
        footer = SimpleNamespace(tail=lambda _, size: files.tail(file, size))
        return large_file(spark, footer, type(file)(str(tmp_path / "absent"), file.size), n_rows)

    large_file = saved_model.large_file
    monkeypatch.setattr(saved_model, "large_file", elsewhere)
    quick_fit().save(tmp_path / "model")
    loaded = load(tmp_path / "model", session)
    assert loaded._labels_on_cluster() is None
    same(loaded.labels, quick_fit().labels)


@slow
def test_the_command_writes_all_from_the_cluster_and_frees_it(session, uncollected, tmp_path):
    before = held(session)
    others = [f"--{name}={tmp_path / name}" for name in ("summary", "report", "save-model")]
    assert not main(["detect", str(EDGES), *QUICK_FLAGS, "-o", str(tmp_path / "out"), "--parts", *others])

    assert held(session) <= before
    assert len(list((tmp_path / "out").glob("part-*"))) > 1
    assert pq.read_table(tmp_path / "out").equals(quick_fit().labels)
    assert load(tmp_path / "save-model").labels.equals(quick_fit().labels)
