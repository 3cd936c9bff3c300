"""The tables that divide one measured figure by another. A ratio that lacks either figure is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from operator import itemgetter
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.shared.graph_cache import REAL_GRAPHS
from benchmarks.shared.markdown import Row, number, table
from benchmarks.shared.stored_results import Record, Results, records
from benchmarks.speed.workloads import WORKLOADS

_SECONDS = itemgetter("seconds")


def _python_peak(run: Record) -> float:
    return float(run["peak"]["driver"])


class Column(NamedTuple):
    title: str
    top: str  # methods, as they begin a case's name
    bottom: str
    figure: Callable[[Record], float] = _SECONDS


_PEERS = (
    Column("NetworKit over local", "networkit", "local"),
    Column("Leiden over local", "leiden", "local"),
    Column("NetworKit over rdd", "networkit", "rdd"),
    Column("MLlib, K given, over rdd", "mllib", "rdd"),
    Column("GraphFrames over rdd", "graphframes", "spark3"),
)
_VERSIONS = (
    Column("time: kernels off over on", "numpy", "local"),
    Column("time: baseline over kernels on", "baseline", "local"),
    Column("time: baseline over kernels off", "baseline", "numpy"),
    Column("peak: baseline over kernels on", "baseline", "local", _python_peak),
    Column("peak: baseline over kernels off", "baseline", "numpy", _python_peak),
)


def regions(results: Results) -> dict[str, str]:
    return {
        "speed-ups": _by_workload(results, _PEERS),
        "versions": _by_workload(results, _VERSIONS),
        "ratios": table(["comparison", "ratio"], _scaling(results)),
    }


def _ratio(results: Results, top: str, bottom: str, figure: Callable[[Record], float]) -> float | None:
    pair = records(results, top) + records(results, bottom)
    return figure(pair[0]) / figure(pair[1]) if len(pair) == 2 else None


def _by_workload(results: Results, all_columns: tuple[Column, ...]) -> str:
    ratios = {
        (column, name): ratio
        for column in all_columns
        for name in WORKLOADS
        if (ratio := _ratio(results, f"{column.top}-{name}", f"{column.bottom}-{name}", column.figure))
    }
    columns = [column for column in all_columns if any((column, name) in ratios for name in WORKLOADS)]

    def row(name: str) -> Row:
        cells = (number(ratios[column, name], 2) if (column, name) in ratios else "" for column in columns)
        return [WORKLOADS[name].title, *cells]

    def mean(column: Column) -> str:
        """Only over all of the real graphs, so that it never depends on which of them were run."""
        real = [ratios[column, name] for name in REAL_GRAPHS if (column, name) in ratios]
        return f"**{geometric_mean(real):.2f}**" if len(real) == len(REAL_GRAPHS) else ""

    rows: list[Row] = [
        *map(row, REAL_GRAPHS),
        ["**geometric mean of the real graphs**", *map(mean, columns)],
        *(row(name) for name in WORKLOADS if name not in REAL_GRAPHS),
    ]
    return table(["graph", *(column.title for column in columns)], (one for one in rows if any(one[1:])))


def _scaling(results: Results) -> Iterator[Row]:
    large = "rdd-standard-100m"
    comparisons = [
        ("100M edges over 10M just before, rdd", large, "rdd-standard-10m", _SECONDS),
        ("100M edges over 10M just after, rdd", large, "again-standard-10m", _SECONDS),
        ("300M edges over 100M, rdd", "rdd-standard-300m", large, _SECONDS),
        (
            "memory of the driver's Python, 36-character ids over integers",
            "rdd-uuid-10m",
            "rdd-standard-10m",
            _python_peak,
        ),
    ]
    for dense, sparse, nodes in (
        ("dense-10m", "standard-1m", "100,000"),
        ("dense-100m", "standard-10m", "1M"),
    ):
        title = f"memory of the driver's Python, ten times the edges on {nodes} nodes"
        comparisons.append((title, f"rdd-{dense}", f"rdd-{sparse}", _python_peak))
    for title, name in (
        ("short text ids over integers", "strings-10m"),
        ("36-character ids over integers", "uuid-10m"),
        ("no options over K given", "auto-10m"),
    ):
        for engine in ("local", "rdd"):
            comparisons.append((f"{title}, {engine}", f"{engine}-{name}", f"{engine}-standard-10m", _SECONDS))
    for title, top, bottom, figure in comparisons:
        if ratio := _ratio(results, top, bottom, figure):
            yield [title, number(ratio, 2)]
