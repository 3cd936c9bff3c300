"""The in-process methods, from a Parquet file of edges to a community for every node."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.shared.graph_cache import stored_graph
from benchmarks.shared.stored_results import Record
from benchmarks.shared.suite import ROOT, Options
from benchmarks.speed import lone_run
from benchmarks.speed.workloads import Workload

VARIANTS = ("local", "numpy", "one-core", "baseline")


def ours(variant: str, workload: Workload, options: Options) -> Iterator[Record]:
    yield _ours(variant, workload, options, options.repeat_under, judge=True)


def once(variant: str, workload: Workload, options: Options, judge: bool) -> Record:
    return _ours(variant, workload, options, 0, judge)


def peer(name: str, workload: Workload, options: Options) -> Iterator[Record]:
    request = {"peer": name, "repeat_under": options.repeat_under}
    yield {"method": name, "options": {}, **_run_alone(name, request, workload, options, judge=True)}


def _ours(variant: str, workload: Workload, options: Options, repeat_under: float, judge: bool) -> Record:
    checkout = options.baseline if variant == "baseline" else ROOT
    request = {
        "ours": {"checkout": str(checkout.resolve()), "options": workload.options},
        "repeat_under": repeat_under,
    }
    about = {"method": variant, "options": workload.options}
    return {**about, **_run_alone(variant, request, workload, options, judge)}


def _run_alone(method: str, request: Record, workload: Workload, options: Options, judge: bool) -> Record:
    graph = stored_graph(workload.graph, options)
    environment = {**os.environ, **({"DPL_SPARK_KERNELS": "numpy"} if method == "numpy" else {})}
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory(dir=options.work) as folder:
        request = {**request, "edges": graph.edges, "folder": folder}
        # The child inherits this before its imports, at which the reader and BLAS count their threads.
        os.sched_setaffinity(0, {min(cores)} if method == "one-core" else cores)
        try:
            command = [sys.executable, "-m", lone_run.__name__, json.dumps(request)]
            subprocess.run(command, check=True, env=environment)
        finally:
            os.sched_setaffinity(0, cores)
        record: Record = json.loads(Path(folder, lone_run.RECORD_FILE).read_text())
        return {**record, **graph.judge(Path(folder, lone_run.LABELS_FILE))} if judge else record
