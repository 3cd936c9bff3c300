"""Runs the chosen cases of a suite, in processes apart from its own and under a time limit."""

from __future__ import annotations

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from itertools import chain, groupby
from pathlib import Path
from threading import Event

from benchmarks.shared import stored_results
from benchmarks.shared.case_process import CaseProcess, serve
from benchmarks.shared.suite import ROOT, Case, Options, Suite


def common_parser(suite: Suite, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{suite.name}", description=description)
    add, work = parser.add_argument, Path(tempfile.gettempdir(), "dpl-spark-benchmarks")
    add(
        "cases", nargs="*", metavar="CASE", help="names, topics or shell patterns (default: all but the long)"
    )
    add("--skip", action="append", default=[], metavar="CASE", help="leave these out; may be repeated")
    add("--list", action="store_true", help="name the chosen cases and stop")
    add("--data", type=absolute, help="the folder of public graphs; cases that need it are skipped without")
    add("--work", type=absolute, default=work, help="for logs, jars and Spark's files")
    add("--graphs", type=absolute, help="the cache of Parquet graphs (default: WORK/graphs)")
    add("--results", type=absolute, help="default: benchmarks/results")
    add("--docs", type=absolute, help="where the tables and figures go (default: docs)")
    add("--quick", action="store_true", help="tiny sizes; results and docs then default to WORK/quick")
    add("--long", action="store_true", help="include the long cases")
    add("--limit", type=float, default=900, metavar="SECONDS", help="for each case (default: 900)")
    add("--inside", type=int, help=argparse.SUPPRESS)
    parser.set_defaults(jobs=1)
    return parser


def absolute(text: str) -> Path:
    return Path(text).absolute()


def run_suite(suite: Suite, parser: argparse.ArgumentParser) -> int:
    """Measure, then render. The exit status is 1 if a case failed; running out of time is a result."""
    options = parser.parse_args()
    quick = options.work / "quick"
    options.results = options.results or (quick if options.quick else ROOT / "benchmarks/results")
    options.docs = options.docs or (quick if options.quick else ROOT) / "docs"
    options.graphs = options.graphs or options.work / "graphs"
    cases, run = {case.name: case for case in suite.cases()}, _Run(suite.name, options)
    if options.inside is not None:
        serve(options.inside, lambda name: run.measure(cases[name]))
        return 0
    for pattern in options.cases + options.skip:
        if not any(_matches(case, [pattern]) for case in cases.values()):
            parser.error(f"no case matches {pattern!r}; see --list --long")

    chosen = [case for case in cases.values() if _is_chosen(case, options)]
    if options.list:
        for case in chosen:
            print(f"{case.name:<28} {case.topic or ''}{' (long)' * case.long}".rstrip())
        return 0
    statuses = run.supervise([case for case in chosen if _can_run(case, options)])
    suite.render(options.results, options.docs)
    return int("failed" in statuses)


def _matches(case: Case, patterns: list[str]) -> bool:
    return any(pattern == case.topic or fnmatchcase(case.name, pattern) for pattern in patterns)


def _is_chosen(case: Case, options: Options) -> bool:
    wanted = _matches(case, options.cases or ["*"]) and (options.long or not case.long)
    return (wanted or case.name in options.cases) and not _matches(case, options.skip)


def _can_run(case: Case, options: Options) -> bool:
    lacking = [what for need in case.needs if (what := need(options))]
    if lacking:
        print(f"{case.name}: skipped, since it needs {' and '.join(lacking)}", flush=True)
    return not lacking


class _Run:
    def __init__(self, suite: str, options: Options) -> None:
        self._suite, self._options = suite, options
        self._processes: list[CaseProcess] = []
        self._stopping = Event()

    def measure(self, case: Case) -> None:
        """In the case's process."""
        result = {**stored_results.read(self._path(case)), "machine": stored_results.machine()}
        for record in case.measure(self._options):
            result["records"].append(record)
            stored_results.save(self._path(case), result)

    def supervise(self, cases: list[Case]) -> list[str]:
        batches = [list(batch) for _, batch in groupby(cases, lambda case: case.shares or case.name)]
        pool = ThreadPoolExecutor(self._options.jobs)
        try:
            return list(chain.from_iterable(pool.map(self._supervise_batch, batches)))
        finally:  # Ctrl-C does not reach the cases, which have process groups of their own
            self._stopping.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for process in self._processes:
                process.kill()

    def _supervise_batch(self, batch: list[Case]) -> list[str]:
        statuses: list[str] = []
        for case in batch:
            if self._stopping.is_set():
                return statuses
            if statuses[-1:] != ["done"]:
                log = self._options.work / "logs" / f"{self._suite}-{case.name}.log"
                process = CaseProcess(self._suite, case.python(self._options), log, self._options)
                self._processes.append(process)
            statuses.append(self._supervise_case(case, process))
        process.close()
        return statuses

    def _supervise_case(self, case: Case, process: CaseProcess) -> str:
        path, started = self._path(case), time.perf_counter()
        stored_results.save(path, {"status": "interrupted", "quick": self._options.quick, "records": []})
        status = process.measure(case.name, case.limits * self._options.limit)
        seconds = time.perf_counter() - started
        if not self._stopping.is_set():
            ended = {"status": status, "seconds": round(seconds, 1)}
            stored_results.save(path, {**stored_results.read(path), **ended})
            hint = f"; see {process.log}" * (status != "done")
            print(f"{case.name}: {status} after {seconds:.0f} s{hint}", flush=True)
        return status

    def _path(self, case: Case) -> Path:
        return Path(self._options.results, self._suite, f"{case.name}.json")
