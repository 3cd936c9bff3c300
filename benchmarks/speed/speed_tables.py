"""The regions of docs/performance.md, and its tables of the runs themselves."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from benchmarks.shared.markdown import Row, conditions, number, seconds, table, where
from benchmarks.shared.stored_results import Record, Results, records
from benchmarks.speed import driver_tables, ratio_tables
from benchmarks.speed.connect_steps import connect_table
from benchmarks.speed.cost_model import cost_model
from benchmarks.speed.memory_estimates import memory_rows
from benchmarks.speed.paired_cases import paired_table
from benchmarks.speed.pass_tables import phase_rows, traffic_rows
from benchmarks.speed.workloads import WORKLOADS
from dpl_spark.sizing.memory_model import readable

_METHODS = {
    "local": "**dpl_spark, local**",
    "numpy": "dpl_spark, local, kernels off",
    "baseline": "the baseline, local",
    "rdd": "**dpl_spark, rdd**",
    "networkit": "NetworKit PLM",
    "leiden": "igraph Leiden",
    "mllib": "MLlib PowerIterationClustering",
    "spark3": "dpl_spark, rdd, Spark 3.5",
    "graphframes": "GraphFrames label propagation, Spark 3.5",
}
_FIGURES = ("seconds", "K", "NMI", "modularity", "passes", "jobs", "kernels", "Python", "JVM", "workers")


def regions(results: Results, _docs: Path) -> dict[str, str]:
    fits = records(results, "floors")
    on_spark = [*records(results, "traffic"), *where(fits, engine="rdd")]
    return {
        "speed-conditions": conditions(results),
        **ratio_tables.regions(results),
        "no-options": table(["graph", "method", *_FIGURES], _runs(results, k_given=False)),
        "k-given": table(["graph", "method", *_FIGURES], _runs(results, k_given=True)),
        "pairs": paired_table(results),
        **driver_tables.regions(results),
        "connect": connect_table(results),
        "phases": table(
            ["engine", "phase", "seconds", "floor", "floor's seconds"], phase_rows(results, fits)
        ),
        "traffic": table(
            ["graph", "N", "edges", "R", "pass", "passes", "sent", "collected", "over N R"],
            traffic_rows(on_spark),
        ),
        "memory": table(
            ["case", "process", "measured peak", "estimate", "ratio", "held out"], memory_rows(results)
        ),
        "cost-model": cost_model(results),
    }


def _runs(results: Results, k_given: bool) -> Iterator[Row]:
    for name, workload in WORKLOADS.items():
        if workload.k_given == k_given:
            for position, row in enumerate(_methods(results, name)):
                yield ["" if position else workload.graph, *row]


def _methods(results: Results, workload: str) -> Iterator[Row]:
    for method, title in _METHODS.items():
        case = f"{method}-{workload}"
        for run in records(results, case):
            yield [title, *_figures(run)]
        if case in results and results[case]["status"] == "timed out":
            yield [title, f"stopped at {results[case]['seconds']:,.0f}", *[""] * (len(_FIGURES) - 1)]


def _figures(run: Record) -> Row:
    return [
        seconds(run["seconds"]),
        f"{run['k']:,}" + ", given" * ("k" in run["options"]),
        number(run.get("nmi")),
        number(run["modularity"]),
        *(run.get(key, "") for key in ("passes", "jobs", "kernels")),
        *(
            readable(run["peak"][kind]) if kind in run["peak"] else ""
            for kind in ("driver", "jvm", "workers")
        ),
    ]
