"""Each method, from a Parquet file of edges to a community for every node."""

from __future__ import annotations

import random
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import dpl_spark
from benchmarks.graphs import StoredGraph
from benchmarks.peaks import measured
from benchmarks.results import Record
from dpl_spark.core.arrays import Array

MLLIB_ITERATIONS = 20
GRAPHFRAMES_ROUNDS = 10


def ours_local(graph: StoredGraph, **options: Any) -> Record:
    with measured() as record:
        found = dpl_spark.detect_communities(graph.edges, engine="local", **{"k": graph.k, **options})
    return {"method": "local", **record, **graph.judge(found.labels), **_details(found, options)}


def ours_rdd(spark: Any, graph: StoredGraph, **options: Any) -> Record:
    details: Record = {}

    def run(edges: Any) -> Any:
        found = dpl_spark.detect_communities(edges, engine="rdd", **{"k": graph.k, **options})
        details.update(_details(found, options))
        return found.labels

    return {**_on_spark("rdd", spark, graph, run), **details}


def mllib(spark: Any, graph: StoredGraph, iterations: int = MLLIB_ITERATIONS) -> Record:
    from pyspark.ml.clustering import PowerIterationClustering

    def run(edges: Any) -> Any:
        clustering = PowerIterationClustering(k=graph.k, maxIter=iterations)
        return clustering.assignClusters(_on_all_cores(edges)).withColumnRenamed("cluster", "community")

    return _on_spark("mllib", spark, graph, run)


def graphframes(spark: Any, graph: StoredGraph, iterations: int = GRAPHFRAMES_ROUNDS) -> Record:
    from pyspark.sql import DataFrame

    def run(edges: Any) -> Any:
        both = _on_all_cores(edges.union(edges.selectExpr("dst AS src", "src AS dst")))
        vertices = both.selectExpr("src AS id").distinct()
        frame = spark._jvm.org.graphframes.GraphFrame.apply(vertices._jdf, both._jdf)
        labels = frame.labelPropagation().maxIter(iterations).setUseLocalCheckpoints(True).run()
        return DataFrame(labels, spark).withColumnRenamed("label", "community")

    return _on_spark("graphframes", spark, graph, run)


def networkit(graph: StoredGraph) -> Record:
    import networkit as nk

    def run(src: Array, dst: Array, n_nodes: int) -> Any:
        nk.setSeed(0, True)
        loaded = nk.Graph(n_nodes)
        loaded.addEdges((src.view(np.uint64), dst.view(np.uint64)))
        return nk.community.PLM(loaded).run().getPartition().getVector()

    return _in_process("networkit", graph, run)


def leiden(graph: StoredGraph) -> Record:
    import igraph

    def run(src: Array, dst: Array, n_nodes: int) -> Any:
        random.seed(0)  # igraph draws from Python's generator
        loaded = igraph.Graph(n_nodes, np.column_stack([src, dst]))
        return loaded.community_leiden(objective_function="modularity").membership

    return _in_process("leiden", graph, run)


def _details(found: Any, options: Record) -> Record:
    summary = found.summary.to_dict()
    return {"options": options, "phases": summary["seconds"], "rounds": summary["rounds"]}


def _on_all_cores(edges: Any) -> Any:
    """A small file is one partition, on which these peers would use one core."""
    return edges.repartition(edges.sparkSession.sparkContext.defaultParallelism)


def _on_spark(method: str, spark: Any, graph: StoredGraph, run: Callable[[Any], Any]) -> Record:
    """Spark is lazy, so the time runs until the labels are written."""
    with tempfile.TemporaryDirectory(dir=graph.folder) as folder:
        with measured() as record:
            run(spark.read.parquet(graph.edges)).write.parquet(f"{folder}/labels")
        if method != "rdd":
            record["peak"].pop("workers", None)  # idle, and left by our run: the peers use none
        return {"method": method, **record, **graph.judge(pq.read_table(f"{folder}/labels"))}


def _in_process(method: str, graph: StoredGraph, run: Callable[[Array, Array, int], Any]) -> Record:
    with measured() as record:
        src, dst = (np.array(column) for column in pq.read_table(graph.edges).columns)
        labels = np.asarray(run(src, dst, int(max(src.max(), dst.max())) + 1))
    table = pa.table({"id": np.arange(len(labels)), "community": labels})
    return {"method": method, **record, **graph.judge(table)}
