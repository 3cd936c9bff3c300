"""A model of a run on a cluster, scaled from one measured run. Nothing in it was run on a cluster."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable

from benchmarks.shared.markdown import NOT_MEASURED, table
from benchmarks.shared.stored_results import Record, Results, records
from dpl_spark.limits import MAX_NODES
from dpl_spark.sizing.memory_model import GB, Estimate, Job, estimate_memory, readable

SMALL_CASE, LARGE_CASE, WIDE_CASE = "rdd-standard-10m", "rdd-standard-100m", "wide-standard-100m"
WIDE_CORES = 64  # what that run's Spark claims to have, so that the engine works as on a cluster
EDGES = 10**10
EXECUTORS = 100
CORES = 4
DRIVER_MEMORY = 64 * GB
EXECUTOR_MEMORY = 128 * GB
LINK_BYTES_PER_SECOND = 1.25e9  # 10 Gbit/s

_CASES = (SMALL_CASE, LARGE_CASE, WIDE_CASE)
_GROWING_PHASE = "start"
_LEAST_PASSES_A_DECADE = 1  # passes are whole numbers, so two runs can hide their growth


def cost_model(results: Results) -> str:
    runs = [run for case in _CASES for run in records(results, case) if "ledger" in run]
    if len(runs) < len(_CASES):
        return NOT_MEASURED
    small, narrow, large = runs
    scale, per_node, k = EDGES / large["edges"], round(large["edges"] / large["nodes"]), large["k"]
    passes = _start_passes(small, large, scale)
    # In the measured run one row served several entries of a partition. At scale it seldom does.
    entries = 2 * per_node / WIDE_CORES  # of a partition, for each node of the graph
    parts = _seconds(large, scale, passes, large["handling"], entries / -math.expm1(-entries))
    by_driver = sum(_seconds(narrow, scale, passes, large["handling"], 1).values())
    needs = _estimate(EDGES // per_node, per_node, k)
    setting = (
        f"Model: {EDGES:,} edges and {EDGES // per_node:,} nodes at K = {k}, on {EXECUTORS} "
        f"executors of {CORES} cores and {EXECUTOR_MEMORY // GB} GB, with a driver of {DRIVER_MEMORY // GB} "
        f"GB and {LINK_BYTES_PER_SECOND * 8 / 1e9:g} Gbit/s links. Scaled from a run on {large['edges']:,} "
        f"edges. The start made {_passes(small):.0f} passes on {small['nodes']:,} nodes and "
        f"{_passes(large):.0f} on {large['nodes']:,}, and is given {passes}."
    )
    totals = (
        f"The modelled total is **{sum(parts.values()) / 60:,.0f} minutes**, and its largest part is "
        f"{max(parts, key=parts.__getitem__)}. The driver needs {readable(_driver(needs))}, and each "
        f"executor {readable(_executor(needs))}. With the vectors sent through the driver, as on the "
        f"dataframe engine or on few cores, the total would be {by_driver / 60:,.0f} minutes."
    )
    minutes = [[name, f"{spent / 60:,.1f}"] for name, spent in parts.items()]
    sizes = [[name, f"{edges / 1e9:,.2f} billion"] for edges, name in _limits(per_node, k)]
    verdict = f"**The first limit, at {sizes[0][1]} edges: {sizes[0][0]}.**"
    tables = table(["part", "modelled minutes"], minutes), table(["limit", "met at this many edges"], sizes)
    return "\n\n".join([setting, tables[0], totals, tables[1], verdict])


def _passes(run: Record) -> float:
    return float(run["ledger"][_GROWING_PHASE]["passes"])


def _start_passes(small: Record, large: Record, scale: float) -> int:
    """A signal must rise out of noise over n nodes, which takes passes in proportion to log n."""
    growth = (_passes(large) - _passes(small)) / math.log10(large["nodes"] / small["nodes"])
    return round(_passes(large) + max(growth, _LEAST_PASSES_A_DECADE) * math.log10(scale))


def _seconds(
    run: Record, scale: float, start_passes: int, rate: Record, more_rows: float
) -> dict[str, float]:
    total: dict[str, float] = defaultdict(float)
    longer, link = start_passes / max(_passes(run), 1), LINK_BYTES_PER_SECOND
    for phase, costs in run["ledger"].items():
        for name, cost in costs.items():
            growth = longer * (more_rows if name == "executors" else 1) if phase == _GROWING_PHASE else 1
            total[name] += cost * scale * growth
    shuffled = run["shuffled"] * scale * longer * more_rows  # nearly all of it in the start
    sent, broadcast, collected = total["sent"], total["broadcast"], total["collected"]
    return {
        "the executors' work, over all their cores": total["executors"] / (EXECUTORS * CORES),
        "shuffles, over all the executors' links": shuffled / (EXECUTORS * link),
        "the driver's Python": total["driver"],
        "the driver's JVM, packing and unpacking": sent * rate["jvm_broadcast"]
        + collected * rate["jvm_collect"],
        # Executors pass a broadcast's pieces on as they arrive, so the driver sends about one copy, and each
        # executor receives its own in the same time.
        "the driver's link": (sent + collected) / link,
        # Not measured, since a local Spark skips it: taken to cost what packing does.
        "each executor's JVM, unpacking the broadcasts": broadcast * rate["jvm_broadcast"],
        "each Python worker, loading the broadcasts": broadcast * rate["worker_load"],
    }


def _limits(per_node: int, k: int) -> list[tuple[int, str]]:
    """The number of edges at which a graph of this mean degree meets each limit, lowest first."""
    tests: dict[str, Callable[[int], bool]] = {
        "the driver's memory is full": lambda n: _driver(_estimate(n, per_node, k)) > DRIVER_MEMORY,
        "an executor's memory is full": lambda n: _executor(_estimate(n, per_node, k)) > EXECUTOR_MEMORY,
        "node numbers outgrow 32 bits": lambda n: n > MAX_NODES,
    }
    sizes = range(k, 100 * MAX_NODES)
    return sorted(
        (per_node * (k + bisect_left(sizes, True, key=is_met)), name) for name, is_met in tests.items()
    )


def _estimate(n_nodes: int, per_node: int, k: int) -> Estimate:
    return estimate_memory(Job(n_nodes, per_node * n_nodes, k, consecutive_ids=True), EXECUTORS, CORES)


def _driver(needs: Estimate) -> int:
    return needs.driver_python + needs.driver_jvm


def _executor(needs: Estimate) -> int:
    return needs.executor_python + needs.executor_jvm
