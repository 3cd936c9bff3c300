"""The commands at tiny sizes, on generated stand-ins for the public graphs."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from benchmarks.shared.quoted_figures import NETWORKS
from benchmarks.shared.suite import ROOT
from dpl_spark.datasets.planted import sample_graph, standard_theta
from dpl_spark.datasets.planted_options import GraphOptions

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="peaks are read from /proc")


@pytest.fixture
def suite(tmp_path):
    def run(name, *arguments, status=0):
        options = ["--quick", "--work", tmp_path, "--data", tmp_path / "data", *arguments]
        command = [sys.executable, "-m", f"benchmarks.{name}", *map(str, options)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        logs = "".join(log.read_text()[-2000:] for log in tmp_path.glob("logs/*"))
        assert done.returncode == status, done.stdout + done.stderr + logs
        return {path.stem: json.loads(path.read_text()) for path in tmp_path.glob(f"quick/{name}/*.json")}

    return run


def write_clear_graph(edges, n_nodes, k, labels=None):
    src, dst, truth = sample_graph(n_nodes, standard_theta(n_nodes, [1] * k, 30, 0.1), [1] * k, seed=0)
    edges.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        edges, 7 * np.column_stack([np.append(src, dst), np.append(dst, src)]), "%d", header="both ways"
    )
    if labels:
        np.savetxt(labels, np.column_stack([7 * np.arange(n_nodes), truth])[::-1], "%d")


def region(tmp_path, page, name):
    text = (tmp_path / "quick/docs" / page).read_text()
    return text.partition(f"<!-- begin {name} -->")[2].partition("<!-- end")[0]


@pytest.mark.slow
def test_the_papers_experiments_run_and_draw_their_figures(suite, tmp_path):
    network = NETWORKS["ca-HepPh"]
    write_clear_graph(tmp_path / "data" / network.file, 3000, network.k)

    results = suite("paper", "--jobs", 2)

    examples = [f"example-{name}" for name in ("1a", "1b", "2a", "2b", "3-balanced", "3-imbalanced")]
    assert set(results) == {*examples, "network-ca-HepPh", "ablation-ca-HepPh"}
    clearest = {run["method"]: run["nmi"] for run in results["example-2b"]["records"] if run["x"] == 0.9}
    assert set(clearest) == {"paper", "one-block", "spectral", "default"}
    assert min(clearest.values()) > 0.9
    arms = [run for run in results["ablation-ca-HepPh"]["records"] if run["rounds"] == 10]
    modularity = {(run["block_size"], run["splitting"]): run["modularity"] for run in arms}
    assert modularity[1000, "random"] < modularity[1000, "block-wise"]
    assert modularity[3000, "random"] == modularity[3000, "block-wise"]  # one block has every edge
    for name in [*examples, "ablation"]:
        assert f"(img/{name}.png)" in region(tmp_path, "accuracy.md", name)
        assert 0 < (tmp_path / f"quick/docs/img/{name}.png").stat().st_size < 60_000
    assert "**ca-HepPh**" in region(tmp_path, "accuracy.md", "networks")


@pytest.fixture
def labelled_graphs(tmp_path):
    for name in ("karate", "dolphins"):
        folder = tmp_path / "data/labelled"
        write_clear_graph(folder / f"{name}.edges.tsv.gz", 200, 2, folder / f"{name}.labels.tsv.gz")


@pytest.mark.usefixtures("labelled_graphs")
def test_accuracy_is_scored_against_the_labels_by_id(suite, tmp_path):
    results = suite("accuracy", "k-given", "graph-tool", "--graph-tool-python", tmp_path / "absent")

    assert set(results) == {"labelled", "faint", "calibration"}
    assert "| karate | 2 | 1.000 |" in region(tmp_path, "accuracy.md", "labelled")
    assert "*graph-tool 2.45*" in region(tmp_path, "accuracy.md", "labelled")  # quoted, not measured
    assert "| 0.99 to 1 |" in region(tmp_path, "accuracy.md", "calibration")
    assert "--quick" in region(tmp_path, "accuracy.md", "accuracy-conditions")


@pytest.mark.skipif(not find_spec("igraph"), reason="igraph is not installed")
@pytest.mark.usefixtures("labelled_graphs")
def test_runs_with_no_options_stand_beside_leiden(suite, tmp_path):
    write_clear_graph(tmp_path / "data/large/com-dblp.edges.tsv.gz", 400, 4)

    results = suite("accuracy", "no-options", "--skip", "*-many-10m")

    assert set(results) == {"labelled-no-options", "seeds-com-dblp", "planted-uneven-10m"}
    assert "| karate | 2 | 2 | 1.000 | 2 | 1.000 |" in region(tmp_path, "accuracy.md", "labelled-no-options")
    assert "| **1.000** | 0 | none |" in region(tmp_path, "accuracy.md", "large-real")
    assert "| com-dblp | 2 | 4 | 4 to 4 | 0.0% |" in region(tmp_path, "accuracy.md", "seeds")
    assert "| uneven-10m | 5 |" in region(tmp_path, "accuracy.md", "planted")


@on_linux
def test_a_speed_case_records_time_memory_and_quality(suite, tmp_path):
    (run,) = suite("speed", "local-strings-10m")["local-strings-10m"]["records"]
    assert run["nmi"] > 0.9
    assert run["seconds"] >= run["phases"]["total"] > 0
    assert run["peak"]["driver"] > 10 << 20
    assert "| strings-10m | **dpl_spark, local** |" in region(tmp_path, "performance.md", "k-given")
    assert "| 10, given |" in region(tmp_path, "performance.md", "k-given")
    assert "| in-process |" in region(tmp_path, "performance.md", "memory")


@on_linux
def test_each_variant_runs_the_checkout_cores_and_kernels_that_it_names(suite, tmp_path):
    other = shutil.copytree(ROOT / "dpl_spark", tmp_path / "other/dpl_spark")
    with (other / "__init__.py").open("a") as source:
        source.write("\nprint('the other checkout')\n")

    cases = ["kernels-off-standard-1m", "cores-standard-10m"]
    results = suite("speed", *cases, "--baseline", other.parent, "--pairs", 1)

    logs = [(tmp_path / f"logs/speed-{case}.log").read_text() for case in cases]
    assert [log.count("the other checkout") for log in logs] == [1, 0]
    (kernels_off, baseline), (one_core, all_cores) = (results[case]["records"] for case in cases)
    assert [run["cores"] for run in (one_core, all_cores)] == [1, len(os.sched_getaffinity(0))]
    assert (kernels_off["kernels"], baseline["kernels"]) == ("numpy", all_cores["kernels"])
    assert "| kernels off over the baseline |" in region(tmp_path, "performance.md", "pairs")
    assert "| one core over all cores |" in region(tmp_path, "performance.md", "pairs")


@on_linux
def test_a_baseline_without_the_package_fails_and_is_not_replaced_by_ours(suite, tmp_path):
    results = suite("speed", "baseline-uneven-10m", "--baseline", tmp_path, status=1)
    assert results["baseline-uneven-10m"]["status"] == "failed"
    assert "dpl_spark" in (tmp_path / "logs/speed-baseline-uneven-10m.log").read_text()


def test_cases_that_share_a_process_and_run_out_of_time_are_each_stopped_and_shown_so(suite, tmp_path):
    results = suite("speed", "rdd-standard-1m", "mllib-standard-1m", "--limit", 0)
    assert [result["status"] for result in results.values()] == ["timed out"] * 2
    assert "PowerIterationClustering | stopped at" in region(tmp_path, "performance.md", "k-given")


def test_each_side_is_renumbered_and_directions_stand_beside_none(suite, tmp_path):
    for folder, name in (("bipartite", "classic3"), ("directed", "polblogs")):
        src, dst, truth = GraphOptions(400, k=2, mixing=0.1, **{folder: True}).planted().whole()
        n_labelled, dst = (200, dst + 200) if folder == "bipartite" else (400, dst)
        (tmp_path / "data" / folder).mkdir(parents=True)
        parts = {"edges": (7 * src, 7 * dst), "labels": (7 * np.arange(n_labelled), truth[:n_labelled])}
        for part, columns in parts.items():
            path = tmp_path / "data" / folder / f"{name}.{part}.tsv.gz"
            np.savetxt(path, np.column_stack(columns)[::-1], "%d", delimiter="\t")

    assert set(suite("accuracy", "bipartite", "directed")) == {"bipartite-classic3", "directed-polblogs"}
    assert "| classic3 | 2 | 1.000 | 1.000 |" in region(tmp_path, "accuracy.md", "bipartite")
    assert "| polblogs | 2 | 1.000 | 1.000 |" in region(tmp_path, "accuracy.md", "directed")


@on_linux
@pytest.mark.slow
def test_each_option_is_timed_beside_the_plain_fit(suite, tmp_path):
    runs = suite("speed", "options-k-given", "--pairs", 1)["options-k-given"]["records"]
    assert [run["side"] for run in runs] == ["levels", "plain", "directed", "bipartite", "plain"]
    switches = [{"levels": True}, {}, {"directed": True}, {"bipartite": True}]
    assert [run["options"] for run in runs[:4]] == [{"k": 10, **switch} for switch in switches]
    assert min(run["nmi"] for run in runs[:4]) > 0.9
    row = "| two-sided-10m | 10, given | `--bipartite` over the plain fit |"
    assert row in region(tmp_path, "performance.md", "pairs")


@on_linux
@pytest.mark.slow
@pytest.mark.spark
def test_a_run_on_spark_is_accounted_for_by_process_and_by_phase_and_feeds_the_model(suite, tmp_path):
    results = suite("speed", "rdd-standard-10m", "rdd-standard-100m", "wide-*", "--repeat-under", 0)

    (run,) = results["rdd-standard-100m"]["records"]
    assert set(run["cpu"]) == {"driver", "jvm", "workers"}
    total = {name: sum(phase[name] for phase in run["ledger"].values()) for name in run["ledger"]["start"]}
    assert total["driver"] == pytest.approx(run["cpu"]["driver"], abs=0.1)
    assert total["executors"] == pytest.approx(run["cpu"]["jvm"] + run["cpu"]["workers"], abs=0.1)
    assert total["passes"] > run["passes"]  # the building has some too
    assert total["sent"] > total["broadcast"] > run["nodes"] < total["collected"]
    assert run["ledger"]["output"]["sent"] > run["nodes"]
    assert run["shuffled"] > run["edges"]
    assert "| rdd-standard-100m | 50,000 |" in region(tmp_path, "performance.md", "driver")
    assert "The modelled total is" in region(tmp_path, "performance.md", "cost-model")


@on_linux
@pytest.mark.slow
@pytest.mark.spark
def test_a_result_goes_through_every_step_over_connect(suite, tmp_path):
    if not any(Path(find_spec("pyspark").origin).parent.glob("jars/spark-connect_*.jar")):
        pytest.skip("this PySpark comes without a Connect server")
    steps = suite("speed", "connect-standard-60m")["connect-standard-60m"]["records"]
    assert [step["step"] for step in steps] == ["fit", "write", "save", "load", "join"]
    assert steps[0]["cpu"]["executor_jvm"] > 0
    assert "30,000 loaded labels equal the written ones" in region(tmp_path, "performance.md", "connect")
