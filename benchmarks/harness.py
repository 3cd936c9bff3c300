"""Runs the chosen cases of a suite, each in its own process and under a time limit."""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks import results
from benchmarks.results import Record

ROOT = Path(__file__).resolve().parents[1]
Options = argparse.Namespace


@dataclass(frozen=True)
class Case:
    name: str
    measure: Callable[[Options], Iterable[Record]]
    needs: str | None = None  # a file or folder under --data
    long: bool = False  # runs only with --long, or when named in full
    spark3: bool = False  # runs under --spark3-python


def common_parser(suite: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{suite}", description=description)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="names or shell patterns (default: all but the long ones)")
    add("--list", action="store_true", help="name the cases and stop")
    add("--data", type=_path, help="the folder of public graphs; cases that need it are skipped without it")
    add("--work", type=_path, default=Path(tempfile.gettempdir(), "dpl-spark-benchmarks"), help="graph cache")
    add("--results", type=_path, help="default: benchmarks/results")
    add("--docs", type=_path, help="where the tables and figures go (default: docs)")
    add("--quick", action="store_true", help="tiny sizes; results and docs then default to WORK/quick")
    add("--long", action="store_true", help="include the long cases")
    add("--limit", type=float, default=900, metavar="SECONDS", help="for each case (default: 900)")
    add("--inside", help=argparse.SUPPRESS)
    parser.set_defaults(suite=suite, jobs=1)
    return parser


def run_suite(parser: argparse.ArgumentParser, all_cases: Iterable[Case]) -> int:
    """Measure, then render. The exit status is 1 if a case failed; running out of time is a result."""
    options = parser.parse_args()
    options.results = options.results or (
        options.work / "quick" if options.quick else ROOT / "benchmarks/results"
    )
    options.docs = options.docs or (options.work / "quick/docs" if options.quick else ROOT / "docs")
    cases = {case.name: case for case in all_cases}
    if options.inside:
        _measure(cases[options.inside], options)
        return 0
    if options.list:
        print("\n".join(case.name + " (long)" * case.long for case in cases.values()))
        return 0
    for pattern in options.cases:
        if not any(fnmatchcase(name, pattern) for name in cases):
            parser.error(f"no case matches {pattern!r}; see --list")

    chosen = [case for case in cases.values() if _is_chosen(case, options)]
    statuses = _supervise_all(chosen, options)

    from benchmarks.render import render  # kept out of the measured processes

    render(options.suite, options.results, options.docs)
    return int("failed" in statuses)


def _path(text: str) -> Path:
    return Path(text).absolute()


def _is_chosen(case: Case, options: Options) -> bool:
    matches = any(fnmatchcase(case.name, pattern) for pattern in options.cases or ["*"])
    return case.name in options.cases or (matches and (options.long or not case.long))


def _result_path(case: Case, options: Options) -> Path:
    return Path(options.results, options.suite, f"{case.name}.json")


def _measure(case: Case, options: Options) -> None:
    path = _result_path(case, options)
    result = {**results.read(path), "machine": results.machine()}
    for record in case.measure(options):
        result["records"].append(record)
        results.save(path, result)


def _supervise_all(cases: list[Case], options: Options) -> list[str]:
    running: set[int] = set()
    pool = ThreadPoolExecutor(options.jobs)
    try:
        return list(pool.map(lambda case: _supervise(case, options, running), cases))
    finally:  # Ctrl-C does not reach the cases, which have process groups of their own
        pool.shutdown(wait=False, cancel_futures=True)
        for group in list(running):
            os.killpg(group, signal.SIGKILL)


def _supervise(case: Case, options: Options, running: set[int]) -> str:
    if case.needs and not (options.data and (options.data / case.needs).exists()):
        print(f"{case.name}: skipped, since it needs --data with {case.needs}", flush=True)
        return "skipped"
    python = str(options.spark3_python if case.spark3 else sys.executable)
    if not Path(python).exists():
        print(f"{case.name}: skipped, since it needs --spark3-python", flush=True)
        return "skipped"

    path, log = _result_path(case, options), options.work / "logs" / f"{options.suite}-{case.name}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    results.save(path, {"status": "interrupted", "quick": options.quick, "records": []})
    command = [python, "-m", f"benchmarks.{options.suite}", *sys.argv[1:], "--inside", case.name]
    started = time.perf_counter()
    with log.open("w") as output:
        child = subprocess.Popen(
            command, env=_environment(python, options), stdout=output, stderr=output, start_new_session=True
        )
    running.add(child.pid)
    try:
        status = "failed" if child.wait(options.limit) else "done"
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)  # the group, so that its JVM goes too
        child.wait()
        status = "timed out"
    running.discard(child.pid)
    seconds = time.perf_counter() - started
    results.save(path, {**results.read(path), "status": status, "seconds": round(seconds, 1)})
    print(f"{case.name}: {status} after {seconds:.0f} s" + f"; see {log}" * (status != "done"), flush=True)
    return status


def _environment(python: str, options: Options) -> dict[str, str]:
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = {
        "SPARK_LOCAL_IP": "127.0.0.1",
        **os.environ,
        "PYSPARK_PYTHON": python,
        "PYTHONPATH": search_path,
    }
    environment.pop("SPARK_HOME", None)  # each interpreter runs the Spark of its own PySpark
    if options.jobs > 1:
        environment.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    return environment
