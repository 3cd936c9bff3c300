"""The Spark session of a benchmark process. It is started once, and has run each method on a small graph."""

from __future__ import annotations

import atexit
import os
import socket
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.shared.graph_cache import QUICK_SHRINK, StoredGraph, stored_graph
from benchmarks.shared.stored_results import Record, machine
from benchmarks.shared.suite import Options
from benchmarks.speed import spark_runs
from benchmarks.speed.ledger import itemised
from benchmarks.speed.peaks import measured, median_run
from benchmarks.speed.workloads import Workload
from dpl_spark import limits

_GRAPHFRAMES_VERSION = "0.11.0"
_GRAPHFRAMES_JARS = ("graphframes-spark3_2.12", "graphframes-graphx-spark3_2.12")
_FEW_ITERATIONS = 2
_LOOPBACK = "127.0.0.1"


class WarmSpark:
    """A local Spark on all cores, with a third of the machine's memory as its heap.

    `engines` are rdd, dataframe and connect. The last is the dataframe engine in a client of the same JVM.
    """

    def __init__(
        self, options: Options, overrides: dict[str, str] | None = None, engines: tuple[str, ...] = ("rdd",)
    ) -> None:
        self._options, self._warm_peers, self._used = options, set[Callable[..., Any]](), False
        self._small = stored_graph("warm-up", options)
        if options.quick:  # so that the same graphs count as large
            limits.DRIVER_ID_BYTES //= QUICK_SHRINK
        port = _free_port() if "connect" in engines else None
        self.session = _start(options.work, {**(_connect_server(port) if port else {}), **(overrides or {})})
        self._client = _connect_client(port) if port else None
        for engine in engines:
            warm_up = _ours(engine, {"k": self._small.k, "init": "spectral", "repair": False})
            self._run(engine, spark_runs.on_all_cores(warm_up), self._small, judge=False)

    @contextmanager
    def session_for(self, engine: str) -> Iterator[Any]:
        """PySpark picks its API by a switch in the environment."""
        with patch.dict(os.environ, {"SPARK_CONNECT_MODE_ENABLED": "1"} if engine == "connect" else {}):
            yield self._client if engine == "connect" else self.session

    def ours(self, workload: Workload, engine: str = "rdd", by_phase: bool = False) -> Record:
        return self._measure(engine, _ours(engine, workload.options), workload, by_phase)

    def once(self, engine: str, workload: Workload, judge: bool) -> Record:
        graph = stored_graph(workload.graph, self._options)
        return self._run(engine, _ours(engine, workload.options), graph, judge)

    def peer(self, peer: Callable[..., spark_runs.Method], workload: Workload) -> Record:
        if peer not in self._warm_peers:
            self._run("rdd", peer(self._small, _FEW_ITERATIONS), self._small, judge=False)
            self._warm_peers.add(peer)
        graph = stored_graph(workload.graph, self._options)
        method = peer(graph, _FEW_ITERATIONS) if self._options.quick else peer(graph)
        return self._measure("rdd", method, workload, by_phase=False)

    def _measure(self, engine: str, method: spark_runs.Method, workload: Workload, by_phase: bool) -> Record:
        graph = stored_graph(workload.graph, self._options)
        inherited, self._used = self._used, True
        record = self._run(engine, method, graph, True, self._options.repeat_under, by_phase)
        return {**record, "inherited_memory": inherited}

    def _run(
        self,
        engine: str,
        method: spark_runs.Method,
        graph: StoredGraph,
        judge: bool,
        repeat_under: float = 0,
        by_phase: bool = False,
    ) -> Record:
        with self.session_for(engine) as spark, tempfile.TemporaryDirectory(dir=self._options.work) as folder:

            def run() -> tuple[Record, Path]:
                output = Path(tempfile.mkdtemp(dir=folder), "labels")
                meter = itemised(spark) if by_phase else measured()
                return spark_runs.timed(spark, method, graph, output, meter), output

            record, labels = median_run(run, repeat_under)
            return {**record, **graph.judge(labels)} if judge else record


def one_executor() -> dict[str, str]:
    """The setting for an executor in a process of its own, with all cores."""
    return {"spark.master": f"local-cluster[1,{machine()['cores']},{machine()['memory'] >> 20}]"}


def graphframes_settings(work: Path) -> dict[str, str]:
    """Fetch the GraphFrames jars with Maven, once, and put them on the class path."""
    jars = [work / "jars" / f"{name}-{_GRAPHFRAMES_VERSION}.jar" for name in _GRAPHFRAMES_JARS]
    for name, jar in zip(_GRAPHFRAMES_JARS, jars, strict=True):
        if not jar.exists():
            artifact = f"-Dartifact=io.graphframes:{name}:{_GRAPHFRAMES_VERSION}"
            subprocess.run(
                ["mvn", "-q", "-B", "dependency:copy", artifact, f"-DoutputDirectory={jar.parent}"],
                check=True,
            )
    return {"spark.driver.extraClassPath": os.pathsep.join(map(str, jars))}


def _ours(engine: str, options: Record) -> spark_runs.Method:
    return spark_runs.ours("dataframe" if engine == "connect" else engine, options)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _connect_server(port: int) -> dict[str, str]:
    return {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": _LOOPBACK,
        "spark.connect.grpc.binding.port": str(port),
    }


def _connect_client(port: int) -> Any:
    from pyspark.sql.connect.session import SparkSession

    client = SparkSession.builder.remote(f"sc://{_LOOPBACK}:{port}").getOrCreate()
    atexit.register(client.stop)
    return client


def _start(work: Path, overrides: dict[str, str]) -> Any:
    from pyspark import find_spark_home
    from pyspark.sql import SparkSession

    # `local-cluster` starts its executors from these.
    home = os.environ["SPARK_HOME"] = find_spark_home._find_spark_home()
    os.environ["SPARK_SCALA_VERSION"] = next(Path(home).glob("jars/spark-core_*")).name.split("_")[1][:4]
    settings = {
        "spark.master": "local[*]",
        "spark.driver.memory": f"{machine()['memory'] // 3 >> 20}m",
        "spark.local.dir": str(work / "spark"),
        "spark.sql.shuffle.partitions": str(2 * machine()["cores"]),  # 200 would slow the peers down
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        **overrides,
    }
    session = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    atexit.register(session.stop)
    return session
