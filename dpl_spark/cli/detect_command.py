"""`dpl-spark detect`."""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from dpl_spark.api.detect import run_fit, run_record
from dpl_spark.api.result import describe
from dpl_spark.cli.arguments import add_graph_arguments, add_options
from dpl_spark.cli.collisions import refuse_collisions
from dpl_spark.io.output import Outputs, check_target, delimiter_of
from dpl_spark.loading.option_tables import FIT
from dpl_spark.loading.requests import fit_request, path_text
from dpl_spark.loading.session_choice import session_for
from dpl_spark.progress import Progress
from dpl_spark.spark.session import under_spark_submit
from dpl_spark.storage.summary import json_text


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "detect",
        help="find the communities of a graph",
        usage="dpl-spark detect EDGES -o OUT [-k K] [options]",
        description="Find a community for every node of a graph.",
    )
    parser.add_argument("edges", metavar="EDGES", help="the edge list: a file, folder, glob or table:NAME")

    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="the labels: a .csv or .tsv file, or else Parquet",
    )
    add("--parts", action="store_true", help="make OUT a folder of Parquet files, which the executors write")
    add("--summary", metavar="FILE.json", help="also write the figures of the fit")
    add("--report", metavar="FILE.html", help="also write a page of plots that needs no network")
    add("--save-model", metavar="DIR", help="also write a model that dpl_spark.load opens")
    add("--overwrite", action="store_true", help="replace existing output, once the fit has succeeded")
    add("--raw-ids", action="store_true", help="write ids that look like spreadsheet formulas as they are")

    add_options(parser.add_argument_group("fit"), FIT)
    add_graph_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    request = fit_request(arguments.edges, vars(arguments), {})
    targets = _paths(arguments, "--output", "--summary", "--report", "--save-model")
    sources = _paths(arguments, "EDGES", "--nodes", "--initial-labels")
    protected = dict(sources)
    if arguments.initial_labels == arguments.output:  # read first and replaced last, as a daily job wants
        del protected["--initial-labels"]
    refuse_collisions(targets, protected, _paths(arguments, "--checkpoint-dir", "--scratch-dir"))
    delimiter_of(targets["--output"], arguments.parts)  # refuses a clash before the fit

    progress = Progress(arguments.quiet)
    paths = [*targets.values(), *sources.values(), request.checkpoint_dir]
    # YARN fails an application that never opens a session, whichever engine does the work.
    engine = "auto" if under_spark_submit() else arguments.engine
    with session_for(None, paths, engine, arguments.master, arguments.remote) as spark:
        started = time.perf_counter()
        for target in targets.values():
            check_target(target, arguments.overwrite, spark)
        fitted = run_fit(request, spark, progress)
        with ExitStack() as held, Outputs(spark) as outputs:
            held.callback(fitted.labels.free)
            with progress.phase("write"):
                outputs.labels(
                    fitted.labels, targets["--output"], progress, arguments.raw_ids, arguments.parts
                )
            fitted = replace(fitted, summary=replace(fitted.summary, **run_record(progress, started)))
            if "--summary" in targets:
                outputs.file(targets["--summary"], json_text(fitted.summary.to_dict()).encode())
            if "--report" in targets:
                outputs.file(targets["--report"], fitted.report())
            if "--save-model" in targets:
                outputs.folder(targets["--save-model"], fitted.files())
    print(describe(fitted.summary))
    print(f"wrote {', '.join(targets.values())}", flush=True)


def _paths(arguments: argparse.Namespace, *names: str) -> dict[str, str]:
    """The paths that were given, by the names that the user knows them by."""
    values = {name: getattr(arguments, name.lstrip("-").replace("-", "_").lower()) for name in names}
    return {name: path_text(value, f"value of {name}") for name, value in values.items() if value is not None}
