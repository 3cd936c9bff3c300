"""The tables of what the driver's Python takes of a run on Spark."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.shared.markdown import Row, number, seconds, table
from benchmarks.shared.stored_results import Record, Results, records
from benchmarks.speed.cost_model import LARGE_CASE, WIDE_CASE
from benchmarks.speed.workloads import WORKLOADS
from dpl_spark.sizing.memory_model import readable

_SHARES = ("case", "nodes", "seconds", "NMI", "CPU: driver", "CPU: JVMs", "CPU: workers", "driver's share")
_MEMORY = ("driver's peak", "bytes a node", "added bytes a node")
_BYTES = ("sent", "broadcast", "collected")


def regions(results: Results) -> dict[str, str]:
    cases = [f"{method}-{name}" for name in WORKLOADS for method in ("rdd", "again", "wide")]
    runs = [(case, run) for case in cases for run in records(results, case) if "cpu" in run]
    phases = ("case", "phase", "seconds", "passes", "CPU: driver", "CPU: others", *_BYTES)
    return {
        "driver": table([*_SHARES, *_MEMORY], ([case, *_share(run), *_memory(run)] for case, run in runs)),
        "ledger": table(phases, (row for case in (LARGE_CASE, WIDE_CASE) for row in _phases(case, results))),
    }


def _share(run: Record) -> Row:
    cpu = run["cpu"]
    by_kind = cpu["driver"], cpu["jvm"] + cpu.get("executor_jvm", 0), cpu["workers"]
    share = f"**{cpu['driver'] / sum(by_kind):.1%}**"
    return [
        f"{run['nodes']:,}",
        seconds(run["seconds"]),
        number(run.get("nmi")),
        *map(seconds, by_kind),
        share,
    ]


def _memory(run: Record) -> Row:
    if run["inherited_memory"]:
        return [""] * len(_MEMORY)
    peak = run["peak"]["driver"]
    return [readable(peak), *(number(size / run["nodes"], 0) for size in (peak, peak - run["idle"]))]


def _phases(case: str, results: Results) -> Iterator[Row]:
    for run in records(results, case):
        for at, (phase, costs) in enumerate(run.get("ledger", {}).items()):
            cpu = (seconds(costs[kind]) for kind in ("driver", "executors"))
            sizes = (number(costs[name] / run["nodes"], 1) for name in _BYTES)
            spent = seconds(costs["seconds"]), number(costs["passes"], 0)
            yield ["" if at else case, phase, *spent, *cpu, *sizes]
