"""The methods on Spark, from a Parquet file of edges to a Parquet file of labels."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import dpl_spark
from benchmarks.shared.graph_cache import StoredGraph
from benchmarks.shared.stored_results import Record
from benchmarks.speed.lone_run import fit_details
from dpl_spark.engines.seam import ENGINES
from dpl_spark.machine import usable_cores
from dpl_spark.spark.session import is_connect

MLLIB_ITERATIONS = 20
GRAPHFRAMES_ROUNDS = 10
Method = Callable[[Any], tuple[Any, Record]]  # from the edges to the labels, and what is known of the run


def ours(engine: str, options: Record) -> Method:
    def run(edges: Any) -> tuple[Any, Record]:
        spark = edges.sparkSession
        before = None if is_connect(spark) else jobs_so_far(spark)
        found = dpl_spark.detect_communities(edges, engine=engine, **options)
        jobs = {} if before is None else {"jobs": jobs_so_far(spark) - before}
        about = {"method": engine, "options": options, **jobs}
        return found.labels, {**about, **fit_details(found.summary.to_dict())}

    return run


def on_all_cores(method: Method) -> Method:
    """For a warm-up, which would else start one Python worker alone."""
    return lambda edges: method(edges.repartition(usable_cores()))


def mllib(graph: StoredGraph, iterations: int = MLLIB_ITERATIONS) -> Method:
    from pyspark.ml.clustering import PowerIterationClustering

    def run(edges: Any) -> tuple[Any, Record]:
        assert graph.k is not None
        labels = PowerIterationClustering(k=graph.k, maxIter=iterations).assignClusters(_on_all_cores(edges))
        return labels.withColumnRenamed("cluster", "community"), {
            "method": "mllib",
            "options": {"k": graph.k},
        }

    return run


def graphframes(_graph: StoredGraph, iterations: int = GRAPHFRAMES_ROUNDS) -> Method:
    from pyspark.sql import DataFrame

    def run(edges: Any) -> tuple[Any, Record]:
        spark = edges.sparkSession
        both = _on_all_cores(edges.union(edges.selectExpr("dst AS src", "src AS dst")))
        vertices = both.selectExpr("src AS id").distinct()
        frame = spark._jvm.org.graphframes.GraphFrame.apply(vertices._jdf, both._jdf)
        labels = DataFrame(
            frame.labelPropagation().maxIter(iterations).setUseLocalCheckpoints(True).run(), spark
        )
        return labels.withColumnRenamed("label", "community"), {"method": "graphframes", "options": {}}

    return run


def timed(
    spark: Any, method: Method, graph: StoredGraph, output: Path, meter: AbstractContextManager[Record]
) -> Record:
    """Spark is lazy, so the time runs until the labels are written."""
    with meter as record:
        labels, details = method(spark.read.parquet(graph.edges))
        labels.write.parquet(str(output))
    if details["method"] not in ENGINES:
        record["peak"].pop("workers", None)  # idle, and left by our run: the peers use none
    return {**details, **record}


def jobs_so_far(spark: Any) -> int:
    """The scheduler's own count. A job group would miss the jobs that other threads submit."""
    return int(spark.sparkContext._jsc.sc().dagScheduler().numTotalJobs())


def _on_all_cores(edges: Any) -> Any:
    """A small file is one partition, on which these peers would use one core."""
    return edges.repartition(edges.sparkSession.sparkContext.defaultParallelism)
