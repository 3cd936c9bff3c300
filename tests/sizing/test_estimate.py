import json
import re
from dataclasses import replace

import pytest

from dpl_spark import DplSparkError
from dpl_spark.cli import main
from dpl_spark.progress import Progress
from dpl_spark.sizing.memory_model import GB, Job, estimate_memory
from dpl_spark.sizing.preflight import OVERRIDE, check_job, check_memory

BIG = Job(n_nodes=100_000_000, n_rows=1_000_000_000, k_max=10)
MEDIUM = Job(n_nodes=8_000_000, n_rows=80_000_000, k_max=10)
YARN = {"spark.master": "yarn", "spark.submit.deployMode": "cluster"}


@pytest.fixture(autouse=True)
def no_override(monkeypatch):
    monkeypatch.delenv(OVERRIDE, raising=False)


@pytest.fixture
def estimate(capsys):
    def run(arguments):
        assert main(["estimate", "--json", *arguments.split()]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def warnings(job, settings, machine=1000 * GB):
    progress = Progress(quiet=True)
    check_job(job, settings, machine, progress)
    return progress.warnings


def test_the_text_gives_the_same_settings_as_the_json(estimate, capsys):
    assert main(["estimate", "--nodes", "10M", "--edges", "100M", "-k", "10"]) == 0
    printed = dict(re.findall(r"--conf (\S+)=(\S+)", capsys.readouterr().out))
    assert printed == estimate("--nodes 1e7 --edges 100,000,000 -k 10")["settings"]
    assert "spark.executor.memoryOverhead" in printed


def test_edges_weigh_on_the_executors_and_nodes_on_the_driver(estimate):
    base = estimate("--nodes 10M --edges 100M --executors 2")
    more_edges = estimate("--nodes 10M --edges 1B --executors 2")
    assert more_edges["driver_python"] == base["driver_python"]
    assert more_edges["executor_jvm"] > base["executor_jvm"]
    assert estimate("--nodes 100M --edges 100M --executors 2")["driver_python"] > 3 * base["driver_python"]


@pytest.mark.parametrize(
    ("option", "grows"),
    [
        ("--id-bytes 100", "in_process"),
        ("--id-bytes 100", "executor_jvm"),
        ("--id-bytes 100", "executor_python"),
        ("--engine dataframe", "driver_python"),
        ("--engine dataframe", "driver_jvm"),
        ("--weighted", "executor_jvm"),
        ("--executor-cores 8", "executor_python"),
        ("--executors 1", "executor_jvm"),
    ],
)
def test_each_option_raises_what_it_bears_on(estimate, option, grows):
    graph = "--nodes 10M --edges 1B --executors 4"
    assert estimate(f"{graph} {option}")[grows] > estimate(graph)[grows]


@pytest.mark.parametrize(("nodes", "is_large"), [("100000", False), ("10M", True)])
def test_text_ids_weigh_on_the_driver_only_while_it_holds_them(estimate, nodes, is_large):
    integers, text = (
        estimate(f"--nodes {nodes} --edges 100M {ids}")["driver_python"] for ids in ("", "--id-bytes 100")
    )
    assert text == integers if is_large else text > integers


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--nodes 3B", "above the limit"),
        ("--nodes 5 -k 6", "above the 5 nodes"),
        ("--edges 0", "not a whole number above 0"),
        ("--edges lots", "not a whole number above 0"),
        ("-k 0", "at least 1"),
        ("--engine local", "invalid choice"),
    ],
)
def test_bad_options_name_the_cause(capsys, arguments, cause):
    assert main(["estimate", "--nodes", "1M", "--edges", "10M", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("job", [Job(1000, 10_000, 256), MEDIUM, BIG])
@pytest.mark.parametrize("master", ["yarn", "k8s://cluster"])
def test_the_recommended_settings_pass_the_check(job, master):
    assert warnings(job, {**YARN, "spark.master": master, **estimate_memory(job).settings}) == []


def test_a_small_graph_passes_in_default_containers_with_many_cores():
    assert warnings(Job(30_000, 200_000, 256), {**YARN, "spark.executor.cores": "8"}) == []


@pytest.mark.parametrize("role", ["driver", "executor"])
def test_a_container_that_is_far_too_small_is_refused_with_the_setting_that_cures_it(role):
    settings = {**YARN, **estimate_memory(BIG).settings, f"spark.{role}.memory": "1g"}
    name = f"spark.{role}.memoryOverhead"
    with pytest.raises(DplSparkError, match=f"raise {name} to {settings.pop(name)}"):
        warnings(BIG, settings)


def test_a_driver_in_client_mode_is_held_to_its_machine_and_not_to_a_container():
    settings = {**estimate_memory(BIG).settings, "spark.master": "yarn", "spark.driver.memoryOverhead": "384"}
    assert warnings(BIG, settings) == []
    with pytest.raises(DplSparkError, match="larger machine"):
        warnings(BIG, settings, machine=estimate_memory(BIG).driver_python // 3)


def test_a_tight_container_gets_a_warning_and_not_a_refusal():
    settings = {**YARN, **estimate_memory(MEDIUM).settings, "spark.driver.memoryOverhead": "384"}
    (warning,) = warnings(MEDIUM, settings)
    assert "which has 384 MB; raise spark.driver.memoryOverhead" in warning


@pytest.mark.parametrize(
    "room",
    [
        {"spark.executor.memoryOverhead": "64G"},
        {"spark.executor.memoryOverhead": "65536"},
        {"spark.executor.pyspark.memory": "64gb"},
        {"spark.executor.memory": "64g", "spark.executor.memoryOverheadFactor": "1.0"},
    ],
)
def test_each_way_to_make_room_for_python_counts(room):
    settings = {**estimate_memory(BIG).settings, **YARN}
    del settings["spark.executor.memoryOverhead"]
    assert warnings(BIG, {**settings, **room}) == []


def test_the_override_turns_a_refusal_into_a_warning(monkeypatch):
    with pytest.raises(DplSparkError, match=f"{OVERRIDE}=off"):
        warnings(BIG, None, machine=GB)
    monkeypatch.setenv(OVERRIDE, "off")
    (warning,) = warnings(BIG, None, machine=GB)
    assert "this process on this machine" in warning


def test_the_local_engine_is_held_to_the_real_machine():
    with pytest.raises(DplSparkError, match="Spark cluster"):
        check_memory(Job(10**9, 10**13, 10), "local", None, Progress())


def test_the_check_reads_a_real_sessions_settings(spark, monkeypatch):
    progress = Progress()
    check_memory(Job(1000, 10_000, 10), "rdd", spark, progress)
    assert progress.warnings == []
    monkeypatch.setenv(OVERRIDE, "off")
    check_memory(Job(10**9, 10**10, 10), "rdd", spark, progress)
    assert "JVM heap, which has 2.0 GB; raise spark.driver.memory" in progress.warnings[-1]


def test_the_check_estimates_for_the_engine_that_runs(spark, monkeypatch):
    monkeypatch.setenv(OVERRIDE, "off")
    heaps = []
    for engine in ("rdd", "dataframe"):
        progress = Progress()
        check_memory(BIG, engine, spark, progress)
        heaps.append(progress.warnings[-1].rpartition(" ")[2])
        assert heaps[-1] == estimate_memory(replace(BIG, engine=engine)).settings["spark.driver.memory"]
    assert heaps[0] != heaps[1]


def test_millions_of_communities_cost_no_more_than_their_edges(estimate):
    few, many, most = (
        estimate(f"--nodes 10M --edges 20M -k {k}")["driver_python"] for k in (1000, 50_000, 3_000_000)
    )
    assert few < many < most < few + GB
    assert estimate("--nodes 10M --edges 20M")["driver_python"] < few
