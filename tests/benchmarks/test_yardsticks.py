import subprocess
import sys
import time
from argparse import Namespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.accuracy.calibration import calibration_bins, is_right
from benchmarks.shared import graph_cache
from benchmarks.shared.known_graph import KnownGraph
from benchmarks.shared.markdown import fill
from benchmarks.shared.text_ids import USER_NAMES, UUIDS, node_numbers
from benchmarks.shared.uneven_graphs import Uneven
from benchmarks.speed.cost_model import cost_model
from benchmarks.speed.pairs import in_turns, pair_ratios
from benchmarks.speed.peaks import Watch, median_run
from dpl_spark.core.measures import modularity, relative_density
from dpl_spark.datasets.planted import standard_graph


def test_the_benchmarks_measures_are_the_products():
    src, dst, truth = standard_graph(600, k=4)
    labels = np.where(np.arange(600) % 5 == 0, 0, truth)
    counts = np.zeros((4, 4))
    np.add.at(counts, (labels[src], labels[dst]), 1)
    quality = KnownGraph(src, dst, truth).quality(1000 * labels)
    assert quality["modularity"] == pytest.approx(modularity(counts + counts.T))
    assert quality["density"] == pytest.approx(relative_density(counts + counts.T, np.bincount(labels)))


def test_a_community_is_disconnected_if_only_others_join_its_pieces():
    path = KnownGraph(np.array([0, 1, 2, 3, 4, 5]), np.array([1, 2, 3, 4, 5, 7]), None)
    assert path.disconnected(np.array([0, 0, 1, 1, 2, 2, 0, 2])) == 0  # node 6 has no edge, and is ignored
    assert path.disconnected(np.array([0, 1, 0, 2, 0, 3, 3, 3])) == 1
    assert path.disconnected(np.array([0, 1, 0, 1, 2, 2, 2, 2])) == 2


def test_an_uneven_graph_follows_its_recipe_and_its_seed():
    src, dst, truth = Uneven(20_000, 50).draw()
    volumes = np.bincount(truth[np.append(src, dst)]) / (2 * len(src))
    degree = np.bincount(np.append(src, dst))
    assert (len(src), len(volumes)) == (200_000, 50)
    assert np.mean(truth[src] == truth[dst]) == pytest.approx(0.65 + 0.35 * volumes @ volumes, abs=0.005)
    assert volumes.max() > 5 * volumes.min()
    # Factors between 1 and 40 have the mean 3 - 2 / sqrt(40), which stands for the mean degree of 20.
    assert np.sort(degree)[-40:].mean() == pytest.approx(40 * 20 / (3 - 2 / 40**0.5), rel=0.1)
    assert np.array_equal(Uneven(20_000, 50).draw()[1], dst)
    assert not np.array_equal(Uneven(20_000, 50, seed=1).draw()[1], dst)


@pytest.mark.parametrize(("repeat_under", "times", "median"), [(5, [3, 1, 2], 2), (3, [3], 3)])
def test_a_short_run_counts_by_its_median_time_and_its_first_peak(repeat_under, times, median):
    runs = iter(({"seconds": seconds, "peak": at, "idle": at}, at) for at, seconds in enumerate([3, 1, 2]))
    expected = {"seconds": median, "peak": 0, "idle": 0, "times": times}
    assert median_run(runs.__next__, repeat_under) == (expected, 0)


def test_each_run_is_set_against_the_neighbouring_run_of_the_base():
    drift = iter(np.repeat([1, 2, 4, 8], [3, 2, 3, 2]))

    def side(cost):
        return lambda judge: {"seconds": cost * next(drift), "peak": {}, "judged": judge}

    runs = list(in_turns("base", {"base": side(1), "a": side(2), "b": side(3), "c": side(5)}, 2))
    assert [run["side"] for run in runs] == ["a", "base", "b", "c", "base"] * 2
    assert [run["side"] for run in runs if run.get("judged")] == ["a", "base", "b", "c"]
    assert [pair_ratios(runs, name, "base") for name in "abc"] == [[2, 2], [3, 3], [5, 5]]
    assert pair_ratios(runs[:-1], "c", "base") == [5]


@pytest.mark.skipif(sys.platform != "linux", reason="CPU seconds are read from /proc")
def test_a_worker_that_ended_keeps_its_cpu_seconds_and_the_driver_is_not_charged_for_sampling():
    burn = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True); input() # pyspark.daemon"
    watch = Watch()
    with subprocess.Popen(
        [sys.executable, "-c", burn], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as worker:
        worker.stdout.readline()
        watch.sample()
        worker.communicate(b"\n")
    before, started = watch.cpu()["driver"], time.thread_time()
    while time.thread_time() - started < 0.3:
        watch.sample()
    assert watch.cpu()["workers"] >= 0.25
    assert watch.cpu()["driver"] - before < 0.15


@pytest.mark.parametrize("text_ids", [USER_NAMES, UUIDS])
def test_text_ids_give_their_nodes_back(text_ids):
    nodes = np.array([123_456, 0, 7, 29_999_999])
    ids = text_ids.of(nodes)
    assert len(ids[0].as_py()) == text_ids.mean_length
    assert np.array_equal(node_numbers(ids), nodes)


def test_labels_are_judged_alike_in_runs_of_edges_and_must_name_every_node_once(tmp_path, monkeypatch):
    monkeypatch.setattr(graph_cache, "_apart", lambda work, *arguments: work(*arguments))
    monkeypatch.setattr(graph_cache, "_JUDGED_ROWS", 7000)
    stored = graph_cache.stored_graph("uuid-5m", Namespace(graphs=tmp_path, quick=True))
    graph, file = stored.load(), tmp_path / "labels.parquet"
    nodes = np.arange(len(graph.truth))
    labels = 10**12 * np.where(nodes % 5 == 0, 0, graph.truth.astype(np.int64))
    table = pa.table({"id": UUIDS.of(nodes), "community": labels}).take(nodes[::-1])

    pq.write_table(table, file)
    size = {"graph": "uuid-5m", "nodes": len(nodes), "edges": len(graph.src)}
    assert stored.judge(file) == pytest.approx({**size, **graph.quality(labels)})
    for rows in (nodes[1:], nodes[:-1], np.append(nodes, 9)):
        pq.write_table(table.take(rows), file)
        with pytest.raises(ValueError, match="nodes of uuid-5m"):
            stored.judge(file)


def test_calibration_ignores_how_communities_are_numbered():
    right = is_right(np.array([1, 1, 1, 0, 0, 0]), np.array([0, 0, 1, 1, 1, 1]))
    bins = calibration_bins(np.array([1.0, 1.0, 0.52, 0.58, 1.0, 0.99]), right)
    assert bins[1] == pytest.approx({"nodes": 2, "stated": 0.55, "observed": 0.5})
    assert (bins[0], bins[-1]["nodes"], bins[-1]["observed"]) == (None, 4, 1)


def test_rendering_replaces_its_regions_and_keeps_the_prose():
    page = "prose <!-- begin a -->old<!-- end a --> more <!-- begin a-b -->kept<!-- end a-b -->"
    assert fill(fill(page, {"a": "first"}), {"a": r"\1"}) == page.replace("old", "\n\n\\1\n\n")
    with pytest.raises(SystemExit, match="lost its region"):
        fill(page, {"c": ""})


def test_the_cost_model_spreads_the_executors_work_and_neither_the_drivers_nor_a_broadcast():
    def run(nodes, passes):
        costs = {"driver": 3, "executors": 240, "sent": 1.5e9, "broadcast": 0.75e9, "collected": 0}
        record = {
            "nodes": nodes,
            "edges": 10 * nodes,
            "k": 10,
            "ledger": {"start": {"passes": passes, **costs}, "output": {"passes": 0, **costs}},
            "shuffled": 7.5e10,
            "handling": {"jvm_broadcast": 1e-9, "jvm_collect": 1e-9, "worker_load": 2e-9},
        }
        return {"records": [record]}

    large = run(10**7, 8)
    text = cost_model(
        {"rdd-standard-10m": run(10**6, 4), "rdd-standard-100m": large, "wide-standard-100m": large}
    )

    assert "4 passes on 1,000,000 nodes and 8 on 10,000,000, and is given 16." in text  # so 3 times the costs
    # Each of 64 partitions has 20/64 entries a node, and needs 1 - exp(-20/64) rows: 1.164 times fewer.
    assert "| the executors' work, over all their cores | 3.3 |" in text
    assert "| shuffles, over all the executors' links | 2.3 |" in text
    assert "| the driver's Python | 15.0 |" in text
    assert "| the driver's link | 6.0 |" in text
    assert "| each executor's JVM, unpacking the broadcasts | 3.8 |" in text
    assert "| each Python worker, loading the broadcasts | 7.5 |" in text
    assert "| node numbers outgrow 32 bits | 21.47 billion |" in text
