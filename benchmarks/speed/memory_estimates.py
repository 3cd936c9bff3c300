"""The product's memory model, set against measured peaks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow.parquet as pq

from benchmarks.shared.graph_cache import GRAPHS, HELD_OUT_GRAPHS, StoredGraph
from benchmarks.shared.markdown import Row, number
from benchmarks.shared.stored_results import Record, Results
from dpl_spark.sizing.memory_model import Estimate, Job, estimate_memory, readable

_PROCESSES = {
    "driver": ("driver_python", "driver Python"),
    "workers": ("executor_python", "Python workers"),
    "jvm": ("driver_jvm", "driver JVM"),
    "executor_jvm": ("executor_jvm", "executor JVM"),
}


def estimate_for_graph(graph: StoredGraph, cores: int) -> Estimate:
    assert graph.k is not None
    n_nodes = len(np.load(graph.truth, mmap_mode="r"))
    return estimate_memory(Job(n_nodes, pq.read_metadata(graph.edges).num_rows, graph.k), 1, cores)


def memory_rows(results: Results) -> Iterator[Row]:
    """Python's figures are set against today's model; a JVM's against the estimate that sized its heap."""
    for case, result in results.items():
        if not case.startswith(("local-", "rdd-", "dataframe-", "estimate-")):
            continue
        for run in result["records"]:
            if run.get("inherited_memory"):
                continue
            model = vars(_estimate_for_run(run, result["machine"]["cores"]))
            held_out = "yes" * (run["graph"] in HELD_OUT_GRAPHS)
            for kind, (field, title) in _PROCESSES.items():
                if run["method"] == "local":
                    field, title = "in_process", "in-process"
                if kind in run["peak"] and ("estimate" in run) == kind.endswith("jvm"):
                    peak, expected = run["peak"][kind], run.get("estimate", model)[field]
                    ratio = number(expected / peak, 2)
                    yield [case, title, readable(peak), readable(expected), ratio, held_out]


def _estimate_for_run(run: Record, cores: int) -> Estimate:
    text_ids = GRAPHS[run["graph"]].text_ids
    engine = "dataframe" if run["method"] == "dataframe" else "rdd"
    job = Job(run["nodes"], run["edges"], run["k"], text_ids.mean_length if text_ids else None, engine=engine)
    return estimate_memory(job, 1, cores)
