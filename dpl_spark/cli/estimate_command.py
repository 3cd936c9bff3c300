"""`dpl-spark estimate`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import Any

from dpl_spark.cli.arguments import add_options
from dpl_spark.cli.large_counts import count
from dpl_spark.errors import DplSparkError
from dpl_spark.limits import MAX_NODES
from dpl_spark.loading.option_tables import EDGE_KINDS, K
from dpl_spark.options import parse_k
from dpl_spark.sizing.memory_model import (
    DEFAULT_CORES,
    SPARK_ENGINES,
    Estimate,
    Job,
    estimate_memory,
    readable,
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "estimate",
        help="say how much memory a graph needs",
        usage="dpl-spark estimate --nodes N --edges M [-k K] [options]",
        description="Estimate the peak memory of `dpl-spark detect`, and give the Spark settings to match.",
    )
    add = parser.add_argument
    add("--nodes", metavar="N", type=count, required=True, help="such as 50000, 10M or 1e9")
    add("--edges", metavar="M", type=count, required=True, help="rows of the edge list, repeats included")
    add(*K.flags, metavar=K.kind.metavar, default="auto", help=K.help)
    add("--executors", metavar="E", type=count, help="default: one for each 4 GB of row blocks")
    add("--executor-cores", metavar="C", type=count, default=DEFAULT_CORES, help="default: %(default)s")
    add("--engine", choices=SPARK_ENGINES, default=Job.engine, help="on Spark (default: %(default)s)")
    add("--id-bytes", metavar="B", type=count, help="the mean length of text ids (default: integer ids)")
    add("--weighted", action="store_true", help="the edges have weights")
    add_options(parser, EDGE_KINDS)
    add("--json", action="store_true", help="print JSON, with memory in bytes")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    k_min, k_max = parse_k(arguments.k)
    if arguments.nodes > MAX_NODES:
        raise DplSparkError(f"{arguments.nodes:,} nodes is above the limit of {MAX_NODES:,}; use a subgraph")
    if k_min > arguments.nodes:
        raise DplSparkError(
            f"K = {k_min:,} is above the {arguments.nodes:,} nodes; ask for fewer communities"
        )
    kinds = arguments.weighted, arguments.directed, arguments.bipartite
    job = Job(arguments.nodes, arguments.edges, k_max, arguments.id_bytes, *kinds, engine=arguments.engine)
    estimate = estimate_memory(job, arguments.executors, arguments.executor_cores)
    if arguments.json:
        print(json.dumps({**asdict(estimate), "settings": estimate.settings}, indent=2))
    else:
        print(_describe(estimate))


def _describe(estimate: Estimate) -> str:
    rows = [
        ("Peak memory", "Python", "JVM"),
        ("driver", readable(estimate.driver_python), readable(estimate.driver_jvm)),
        ("each executor", readable(estimate.executor_python), readable(estimate.executor_jvm)),
        ("in-process, without Spark", readable(estimate.in_process), ""),
    ]
    table = "\n".join(f"{name:<26}{python:>12}{jvm:>12}".rstrip() for name, python, jvm in rows)
    flags = " \\\n".join(f"  --conf {name}={value}" for name, value in estimate.settings.items())
    return f"{table}\n\nSettings for spark-submit:\n{flags}"
