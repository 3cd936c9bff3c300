"""Labels meet the ids of a large graph on the executors, with the results and errors of one process."""

import gc
import uuid
from contextlib import contextmanager
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from dpl_spark import DplSparkError, detect_communities, evaluate, limits
from dpl_spark.cli import main
from dpl_spark.io.output import write_labels
from dpl_spark.io.tables.binary_ids import uuid_array
from dpl_spark.io.text import spark_text
from dpl_spark.loading import given_labels, pairing_on_spark
from dpl_spark.loading.alignment import align, no_overlap
from dpl_spark.loading.given_labels import open_labels
from dpl_spark.loading.graph import load_graph
from dpl_spark.loading.pairing import Purpose
from dpl_spark.loading.requests import graph_request
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe

pytestmark = [pytest.mark.spark, pytest.mark.filterwarnings("ignore::dpl_spark.DplSparkWarning")]
slow = pytest.mark.slow

# Two cliques of six, an edge between them, and node 12 with a loop alone.
EDGES = [(a, b) for a in range(12) for b in range(a) if a // 6 == b // 6] + [(0, 6), (12, 12)]
HALVES = [n // 6 for n in range(14)]


@pytest.fixture(params=["spark", "connect_spark"])
def session(request, monkeypatch):
    """On which every graph and all labels are large, and ids cannot be collected."""
    from dpl_spark.engines.on_spark.cluster_ids import ClusterIds

    spark, load = request.getfixturevalue(request.param), given_labels.load_labels

    def load_on_driver(labels, spark, progress):
        assert spark is None or isinstance(labels, (dict, pa.Table)), "labels were collected"
        return load(labels, spark, progress)

    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 0)
    monkeypatch.setattr(given_labels, "load_labels", load_on_driver)
    monkeypatch.setattr(ClusterIds, "collect", lambda _: pytest.fail("ids were collected"))
    ansi = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", "true")
    yield spark
    spark.conf.set("spark.sql.ansi.enabled", ansi)


def outcome(labels, loaded, spark):
    """All that a warm start learns of labels, or the error."""
    progress = Progress(quiet=True)
    try:
        purpose = Purpose("labels", loaded.engine.graph.n_nodes, by_evidence=True)
        found = align(open_labels(labels, spark, progress), loaded, purpose)
    except DplSparkError as error:
        return str(error)
    examples = str(no_overlap(found, loaded, "labels"))
    warned = [warning.replace("file:", "") for warning in progress.warnings]  # Spark names files by URI
    return found.communities.tolist(), found.left_over, examples, warned


@contextmanager
def compared(session, edges, **options):
    """Gives a check that labels have one outcome on Spark and in-process, and whether that is an error."""
    request, quiet = graph_request(edges, options, {}), Progress(quiet=True)
    with load_graph(request, None, quiet) as small, load_graph(request, session, quiet) as large:
        assert not isinstance(large.ids, pa.Array)

        def check(labels, error=None, as_frame=False):
            expected = outcome(labels, small, None)
            assert error in expected if error else max(expected[0]) >= 0
            assert outcome(to_dataframe(session, labels) if as_frame else labels, large, session) == expected

        yield check


def table(ids, communities=HALVES, **columns):
    return pa.table({"id": ids, "community": communities, **columns})


def written(path, text):
    path.write_text(text)
    return path


def without_run(measures):
    return {name: value for name, value in measures.items() if name != "engine"}


def test_evaluate_takes_a_dataframe_and_a_file_without_collecting_ids(session, tmp_path):
    labels = table([str(n) for n in range(1, 15)], [None, -1, *HALVES[2:]])
    truth = written(tmp_path / "truth.csv", "".join(f"{n},{'ab'[n > 4]}\n" for n in range(11)))
    expected = evaluate(EDGES, labels, truth, quiet=True)
    assert (expected["unknown_ids"], expected["unlabelled_nodes"], expected["compared_nodes"]) == (2, 3, 8)
    found = evaluate(EDGES, to_dataframe(session, labels), truth, spark=session, quiet=True)
    assert without_run(found) == without_run(expected)


@slow
def test_tables_and_dataframes_of_every_type(session):
    with compared(session, EDGES) as check:
        check(dict(enumerate(HALVES)))
        check(table(pa.array([*range(13), 2**63], pa.uint64()), pa.array([2**63, 5] * 7, pa.uint64())))
        for labels in [
            table(["007", "+1", *map(str, range(2, 14))], ["b", "a"] * 6 + [None, "c"]),
            table(pa.array(range(14), pa.int8()), [None, -1.0] + [5000.0, 7.0] * 6),
            table([Decimal(n) for n in range(14)], [True, False] * 7),
            table([b"%d" % n for n in range(14)], [9000, 70] * 7, degree=[0, None] + [1] * 12),
        ]:
            check(labels, as_frame=True)
        check(table([1, 1, 2, 2, 3], [0, 1, 0, 1, 0]), "in two communities", as_frame=True)
        check(table([1, None, None], [0, 0, 0]), "2 missing ids", as_frame=True)
        check(table([1.5], [0]), "of type double", as_frame=True)
        check(table([1], [0.5]), "whole numbers or text", as_frame=True)


@slow
def test_files_and_folders(session, tmp_path, monkeypatch):
    rows = "".join(f"{n}\t{n // 6}.0\n" for n in range(14))
    (tmp_path / "parts").mkdir()
    for part in (0, 1):
        labels = table(np.arange(14.0), [50_000, 3] * 7, degree=range(14))
        parquet.write_table(labels[7 * part : 7 * part + 8], tmp_path / "parts" / f"{part}.parquet")
    with compared(session, EDGES) as check:
        check(tmp_path / "parts")
        check(written(tmp_path / "floats.tsv", rows + "13\t2.0\n"))
        check(written(tmp_path / "torn.tsv", rows + "9\t0.0\n3\t1.0\n"), "node 3 in more than one")
        monkeypatch.setattr(spark_text, "LARGEST_UNSPLIT_BYTES", 0)
        check(written(tmp_path / "sheet.tsv", f"node\tcluster\n{rows}Total\tnone\n"))


@slow
def test_bad_rows_fail_before_the_graph_is_read(session, tmp_path):
    parquet.write_table(table([1, 2], [0, None]), tmp_path / "labels.parquet")
    text = written(tmp_path / "labels.csv", "id,community\n1,0\n2,\n")
    for labels, where in [(tmp_path / "labels.parquet", "labels.parquet"), (text, "labels.csv, line 3")]:
        with pytest.raises(DplSparkError, match=f"{where}: the id or the community is missing"):
            evaluate(tmp_path / "absent.csv", labels, spark=session, quiet=True)


@slow
def test_a_catalog_table(session):
    labels = table(range(14), [f"{c}.0" for c in HALVES])
    to_dataframe(session, labels).createOrReplaceTempView("earlier_labels")
    found = evaluate(EDGES, "table:earlier_labels", spark=session, quiet=True)
    session.catalog.dropTempView("earlier_labels")
    assert without_run(found) == without_run(evaluate(EDGES, table(range(14)), quiet=True))


@slow
@pytest.mark.parametrize(
    "name",
    [lambda n: f"{'=-+@'[n % 4]}é{n}", lambda n: bytes([250, n]), lambda n: uuid.UUID(bytes=b"%16d" % n)],
)
def test_our_own_output_for_ids_that_are_no_numbers(session, tmp_path, name):
    ids = [name(n) for n in range(14)]
    labels = table(uuid_array(ids) if isinstance(ids[0], uuid.UUID) else ids, degree=range(14))
    write_labels(labels, str(tmp_path / "labels.csv"), Progress(quiet=True))
    with compared(session, [(name(a), name(b)) for a, b in EDGES]) as check:
        check(tmp_path / "labels.csv")
        check(labels)


@slow
def test_two_sides(session, tmp_path):
    with compared(session, EDGES, bipartite=True) as check:
        check(table([1, 1, 2, 2, 0, 99], [0, 1, 2, 3, 4, 5], side=["src", "DST"] * 3), as_frame=True)
        check(written(tmp_path / "labels.csv", "id,community,side\n1,0,src\n1,1,dst\n1,1,dst\n"))
        check({5: 0, 11: 1, 99: 1})
        check(table(range(14)), "which node 0 is", as_frame=True)
        check(table([1, 2], [0, 1], side=["user", None]), "the side ''", as_frame=True)
        check(table([5, 11], ["src", "dst"]), "are src and dst")
        check(table([1, 1], [0, 1], side=["dst", "dst"]), "node 'dst:1' in two")


@slow
def test_labels_that_change_are_read_once_for_all_waves(session, tmp_path, monkeypatch):
    def stamped(batches):
        (tmp_path / uuid.uuid4().hex).touch()
        for batch in batches:
            yield pa.record_batch([batch["id"], batch["id"]], names=["id", "community"])

    monkeypatch.setattr(pairing_on_spark, "_ROWS_PER_TASK", 7)
    monkeypatch.setattr(
        pairing_on_spark, "waves", lambda sizes, _: [range(n, n + 1) for n in range(len(sizes))]
    )
    labels = session.range(0, 13, 1, 1).mapInArrow(stamped, "id long, community long")
    assert evaluate(EDGES, labels, spark=session, quiet=True)["sizes"] == [1] * 13
    assert len(list(tmp_path.iterdir())) == 2  # to check them, and to match them


@slow
def test_a_large_result_starts_the_next_fit(session):
    earlier = {n: 7 - 4 * (n // 6) for n in range(12)}
    first = detect_communities(EDGES, initial_labels=earlier, spark=session, quiet=True)
    second = detect_communities(EDGES, initial_labels=first, spark=session, quiet=True)
    assert earlier.items() <= dict(second.labels.select("id", "community").collect()).items()


@slow
def test_a_daily_job_replaces_the_labels_that_it_starts_from(session, tmp_path):
    edges = written(tmp_path / "edges.csv", "".join(f"{a},{b}\n" for a, b in EDGES))
    out = tmp_path / "labels.csv"
    for number in (7, 9):
        written(out, "id,community\n" + "".join(f"{n},{number * (n // 6)}\n" for n in range(12)))
        assert not main(
            ["detect", str(edges), "--initial-labels", str(out), "-o", str(out), "--overwrite", "--quiet"]
        )
        assert evaluate(EDGES, out, engine="local", quiet=True)["sizes"][number] in (6, 7)


@slow
def test_the_driver_reads_what_spark_cannot_and_the_labels_of_a_small_graph(spark, tmp_path, monkeypatch):
    expected = without_run(evaluate(EDGES, table(range(14)), engine="local", quiet=True))
    parquet.write_table(table(range(14), at=pa.array(range(14), pa.timestamp("ns"))), tmp_path / "ns.parquet")
    parquet.write_table(table(range(14)), tmp_path / "_hidden.parquet")
    parquet.write_table(table(range(14)), tmp_path / "plain.parquet")
    for name, limit in [("ns", 0), ("_hidden", 0), ("plain", 200)]:
        monkeypatch.setattr(limits, "DRIVER_ID_BYTES", limit)
        assert without_run(evaluate(EDGES, tmp_path / f"{name}.parquet", spark=spark, quiet=True)) == expected


@slow
def test_a_result_that_was_started_warm_frees_its_scratch_files_when_dropped(session, tmp_path):
    options = {"spark": session, "engine": "dataframe", "scratch_dir": tmp_path, "quiet": True}
    found = detect_communities(EDGES, initial_labels=dict(enumerate(HALVES)), **options)
    assert any(tmp_path.iterdir())
    del found
    gc.collect()
    assert not any(tmp_path.iterdir())
