"""The cases of the speed suite, in the order in which they run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter

import pyarrow.parquet as pq

from benchmarks.shared.graph_cache import QUICK_SHRINK, REAL_GRAPHS, UNEVEN_GRAPHS, obtainable, stored_graph
from benchmarks.shared.peers import PACKAGES
from benchmarks.shared.stored_results import Record, machine
from benchmarks.shared.suite import Case, Need, Options, Suite, installed
from benchmarks.speed import connect_steps, floors, in_process_runs, spark_runs
from benchmarks.speed.cost_model import WIDE_CORES
from benchmarks.speed.handling import handling_costs
from benchmarks.speed.memory_estimates import estimate_for_graph
from benchmarks.speed.paired_cases import COMPARISONS, compare
from benchmarks.speed.pass_log import logged_fit
from benchmarks.speed.speed_tables import regions
from benchmarks.speed.warm_spark import WarmSpark, graphframes_settings, one_executor
from benchmarks.speed.workloads import HELD_OUT, WORKLOADS, Workload

# Small graphs first: in a shared session each inherits the memory of those before it.
_HEADLINE = ("standard-1m", *REAL_GRAPHS, *UNEVEN_GRAPHS, "standard-10m")
_BESIDE_SPARK_PEERS = ("standard-1m", "loc-gowalla")
_OTHER_GRAPHS = ("power-law-1m", "2017-50000")
_SCALING = ("auto-10m", "strings-10m", "dense-10m", "dense-100m")
_ON_DATAFRAME = "standard-6m"
_HANDLED_BYTES = 128 << 20
_LONG = {
    "leiden-uneven-10m",
    "leiden-many-10m",
    "leiden-standard-10m",
    "local-standard-100m",
    "local-dense-100m",
    "rdd-dense-100m",
    "rdd-standard-300m",
    "estimate-standard-100m",
    "mllib-standard-10m",
    "spark3-standard-10m",
    "graphframes-standard-10m",
}
_session: list[WarmSpark] = []  # a process has at most one, which its cases share


def on_rdd(workload: Workload, options: Options) -> Iterator[Record]:
    yield _spark(options).ours(workload)


def on_dataframe(workload: Workload, options: Options) -> Iterator[Record]:
    yield WarmSpark(options, engines=("dataframe",)).ours(workload, "dataframe")


def by_phase(workload: Workload, options: Options) -> Iterator[Record]:
    yield _spark(options).ours(workload, by_phase=True)


def for_the_model(workload: Workload, options: Options) -> Iterator[Record]:
    spark = _spark(options, {"spark.default.parallelism": str(WIDE_CORES)})
    run, n_bytes = (
        spark.ours(workload, by_phase=True),
        _HANDLED_BYTES // (QUICK_SHRINK if options.quick else 1),
    )
    yield {**run, "handling": handling_costs(spark.session, n_bytes)}


def mllib(workload: Workload, options: Options) -> Iterator[Record]:
    yield _spark(options).peer(spark_runs.mllib, workload)


def on_spark3(workload: Workload, options: Options) -> Iterator[Record]:
    yield _spark(options, graphframes_settings(options.work)).ours(workload)


def graphframes(workload: Workload, options: Options) -> Iterator[Record]:
    yield _spark(options, graphframes_settings(options.work)).peer(spark_runs.graphframes, workload)


def as_estimated(workload: Workload, options: Options) -> Iterator[Record]:
    """A run with one real executor process, and with no more heap than `dpl-spark estimate` asks for."""
    estimate = estimate_for_graph(stored_graph(workload.graph, options), machine()["cores"])
    heaps = {key: value for key, value in estimate.settings.items() if key.endswith(".memory")}
    yield {**_spark(options, {**one_executor(), **heaps}).ours(workload), "estimate": asdict(estimate)}


def floors_and_passes(options: Options) -> Iterator[Record]:
    graph = stored_graph("standard-10m", options)
    yield {**logged_fit("local", pq.read_table(graph.edges), graph), "floors": floors.local_floors(graph)}
    spark = _spark(options).session
    yield {
        **logged_fit("rdd", spark.read.parquet(graph.edges), graph),
        "floors": floors.spark_floors(spark, graph),
    }


def traffic(options: Options) -> Iterator[Record]:
    for name in ("standard-1m", "dense-10m"):
        graph = stored_graph(name, options)
        yield logged_fit("rdd", _spark(options).session.read.parquet(graph.edges), graph)


def cases() -> Iterator[Case]:
    # The runs that a ratio compares are neighbours, so that they meet the machine in the same state.
    for name in _HEADLINE:
        yield _in_process("local", name, "headline")
        yield from _in_process_peers(name, "headline")
        if f"kernels-off-{name}" not in COMPARISONS:
            yield _in_process("numpy", name, "kernels-off")
            yield _in_process("baseline", name, "baseline", _baseline_given)
    yield from _large_cases()
    yield from _shared_spark_cases()
    for name in (*_OTHER_GRAPHS, *_SCALING):
        topic = "scaling" if name in _SCALING else "other-graphs"
        yield _in_process("local", name, topic)
        yield _case("rdd", name, on_rdd, topic)
        if name in _OTHER_GRAPHS:
            yield from _in_process_peers(name, topic)
    for name in ("uuid-10m", "standard-100m"):
        yield _in_process("local", name, "scaling")
    for name, comparison in COMPARISONS.items():
        needs = [*map(obtainable, comparison.graphs), *[_baseline_given] * (comparison.base == "baseline")]
        yield Case(name, partial(compare, comparison), tuple(needs), comparison.topic)
    yield Case("floors", floors_and_passes, topic="passes", shares="passes")
    yield Case("traffic", traffic, topic="passes", shares="passes")
    for name in ("standard-10m", "standard-100m"):
        yield _case("estimate", name, as_estimated, "scaling")
    for name in HELD_OUT:
        if name == _ON_DATAFRAME:
            yield _case("dataframe", name, on_dataframe, "held-out")
        else:
            yield _in_process("local", name, "held-out")
            yield _case("rdd", name, on_rdd, "held-out")


def _large_cases() -> Iterator[Case]:
    """Each in a fresh process. The run on 10M edges is made on both sides of the run on 100M."""
    yield _case("rdd", "uuid-10m", by_phase, "large")
    yield _case("rdd", "standard-10m", by_phase, "large")
    yield _case("rdd", "standard-100m", by_phase, "large")
    yield _case("again", "standard-10m", by_phase, "large")
    yield _case("wide", "standard-100m", for_the_model, "large")
    yield Case(connect_steps.CASE, connect_steps.connect_steps, topic="large")
    yield replace(_case("rdd", "standard-300m", by_phase, "large"), limits=3)


def _shared_spark_cases() -> Iterator[Case]:
    """Ours come first in each session, since the peers fill the heap."""
    for name in _HEADLINE:
        if name != "standard-10m":  # which has a process to itself
            yield replace(_case("rdd", name, on_rdd, "headline"), shares="spark")
    for name in (*_BESIDE_SPARK_PEERS, "standard-10m"):
        yield replace(_case("mllib", name, mllib, "spark-peers"), shares="spark")
    for method, measure in (("spark3", on_spark3), ("graphframes", graphframes)):
        for name in (*_BESIDE_SPARK_PEERS, "standard-10m"):
            case = _case(method, name, measure, "spark-peers", _spark3_present)
            yield replace(case, shares="spark3", python=attrgetter("spark3_python"))


def _in_process(variant: str, name: str, topic: str, *needs: Need) -> Case:
    return _case(variant, name, partial(in_process_runs.ours, variant), topic, *needs)


def _in_process_peers(name: str, topic: str) -> Iterator[Case]:
    for peer, package in PACKAGES.items():
        yield _case(peer, name, partial(in_process_runs.peer, peer), topic, installed(package))


def _case(method: str, name: str, measure: Callable[..., Iterator[Record]], topic: str, *needs: Need) -> Case:
    workload, full_name = (WORKLOADS | HELD_OUT)[name], f"{method}-{name}"
    needs = (obtainable(workload.graph), *needs)
    return Case(full_name, partial(measure, workload), needs, topic, long=full_name in _LONG)


def _spark(options: Options, settings: dict[str, str] | None = None) -> WarmSpark:
    if not _session:
        _session.append(WarmSpark(options, settings))
    return _session[0]


def _baseline_given(options: Options) -> str | None:
    return None if options.baseline else "--baseline"


def _spark3_present(options: Options) -> str | None:
    return None if options.spark3_python.exists() else "--spark3-python"


SPEED = Suite("speed", "performance.md", cases, regions)
