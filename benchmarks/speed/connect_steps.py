"""A large result's life over Spark Connect: fitted, written, saved, loaded and joined, each step checked."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import dpl_spark
from benchmarks.shared.graph_cache import stored_graph
from benchmarks.shared.markdown import Row, seconds, table
from benchmarks.shared.stored_results import Record, Results, machine, records
from benchmarks.shared.suite import Options
from benchmarks.speed.lone_run import fit_details
from benchmarks.speed.peaks import measured
from benchmarks.speed.warm_spark import WarmSpark, one_executor
from benchmarks.speed.workloads import Workload
from dpl_spark.sizing.memory_model import readable

CASE = "connect-standard-60m"
WORKLOAD = Workload("standard-60m", k_given=True)


def connect_steps(options: Options) -> Iterator[Record]:
    """Only the heaps are set. The limits on messages and results are Spark's defaults."""
    graph, memory = stored_graph(WORKLOAD.graph, options), machine()["memory"] >> 20
    heaps = {"spark.driver.memory": f"{memory // 6}m", "spark.executor.memory": f"{memory // 4}m"}
    server = WarmSpark(options, {**one_executor(), **heaps}, engines=("connect",))
    with server.session_for("connect") as spark, tempfile.TemporaryDirectory(dir=options.work) as folder:
        written, saved = Path(folder, "labels"), Path(folder, "model")

        with measured() as record:
            found = dpl_spark.detect_communities(spark.read.parquet(graph.edges), **WORKLOAD.options)
        summary = found.summary.to_dict()
        n_nodes = summary["nodes"]
        _require("engine", summary["engine"], "dataframe")
        fitted = f"{n_nodes:,} nodes, {summary['edges']:,} edges, K = {summary['k']}"
        yield {"step": "fit", **record, **fit_details(summary), "checked": fitted}

        with measured() as record:
            found.labels.write.parquet(str(written))
        quality = graph.judge(written)
        _require("nodes", quality["nodes"], n_nodes)
        yield {"step": "write", **record, **quality, "checked": f"one row a node, NMI {quality['nmi']:.3f}"}

        with measured() as record:
            found.save(saved)
        size = sum(file.stat().st_size for file in saved.rglob("*") if file.is_file())
        yield {"step": "save", **record, "checked": f"{readable(size)} on disk, which the next steps read"}

        with measured() as record:
            loaded = dpl_spark.load(saved, spark)
            n_rows = loaded.labels.count()
        _require("rows", n_rows, n_nodes)
        _require("summary", loaded.summary.to_dict(), summary)
        yield {"step": "load", **record, "checked": f"{n_rows:,} rows, and the same summary"}

        with measured() as record:
            others = spark.read.parquet(str(written)).selectExpr("id", "community as written")
            n_equal = loaded.labels.join(others, "id").where("community = written").count()
        _require("equal labels", n_equal, n_nodes)
        yield {"step": "join", **record, "checked": f"{n_equal:,} loaded labels equal the written ones"}


def _require(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise ValueError(f"{what}: expected {expected}, and found {found}")


def connect_table(results: Results) -> str:
    def row(step: Record) -> Row:
        peaks = (readable(step["peak"][kind]) for kind in ("driver", "jvm", "executor_jvm", "workers"))
        return [step["step"], seconds(step["seconds"]), *peaks, step["checked"]]

    header = ["step", "seconds", "client's Python", "server's JVM", "executor's JVM", "workers", "checked"]
    return table(header, map(row, records(results, CASE)))
