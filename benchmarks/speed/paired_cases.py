"""The comparisons whose sides take turns, and their table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.shared.markdown import Row, number, seconds, table, where
from benchmarks.shared.stored_results import Record, Results, records
from benchmarks.shared.suite import Options
from benchmarks.speed import in_process_runs
from benchmarks.speed.pairs import Side, in_turns, median_and_range, pair_ratios
from benchmarks.speed.warm_spark import WarmSpark
from benchmarks.speed.workloads import WORKLOADS, Workload

_SWITCHED_GRAPHS = {"levels": "standard-10m", "directed": "directed-10m", "bipartite": "two-sided-10m"}
_ON_SPARK = ("rdd", "dataframe", "connect")
_TITLES = {
    "local": "all cores",
    "one-core": "one core",
    "numpy": "kernels off",
    "baseline": "the baseline",
    "plain": "the plain fit",
    "connect": "dataframe by Connect",
    **{switch: f"`--{switch}`" for switch in _SWITCHED_GRAPHS},
}
_HEADER = ("graph", "K", "comparison", "seconds", "pairs", "median ratio", "range", "peak ratio", "NMI")


class Comparison(NamedTuple):
    topic: str
    workload: Workload
    base: str
    others: tuple[str, ...]
    n_pairs: int

    @property
    def graphs(self) -> set[str]:
        return {self.workload.graph, *(_SWITCHED_GRAPHS[s] for s in self.others if s in _SWITCHED_GRAPHS)}


_STANDARD = WORKLOADS["standard-10m"]
COMPARISONS = {
    "cores-standard-10m": Comparison("pairs", _STANDARD, "local", ("one-core",), 15),
    "options-k-given": Comparison("pairs", _STANDARD, "plain", tuple(_SWITCHED_GRAPHS), 5),
    "options-k-unknown": Comparison("pairs", WORKLOADS["auto-10m"], "plain", tuple(_SWITCHED_GRAPHS), 3),
    **{
        f"kernels-off-{name}": Comparison("pairs", WORKLOADS[name], "baseline", ("numpy",), n_pairs)
        for name, n_pairs in (
            ("standard-1m", 9),
            ("power-law-1m", 21),
            ("2017-50000", 9),
            ("standard-10m", 7),
        )
    },
    "engines-standard-10m": Comparison("large", _STANDARD, "rdd", ("dataframe", "connect"), 7),
}


def compare(comparison: Comparison, options: Options) -> Iterator[Record]:
    names, workload = (comparison.base, *comparison.others), comparison.workload
    sides: dict[str, Side]
    if comparison.base in _ON_SPARK:
        spark = WarmSpark(options, engines=names)
        sides = {name: partial(spark.once, name, workload) for name in names}
    else:
        sides = {name: _in_process(name, workload, options) for name in names}
    return in_turns(comparison.base, sides, options.pairs or comparison.n_pairs)


def _in_process(name: str, workload: Workload, options: Options) -> Side:
    if name in _SWITCHED_GRAPHS:
        workload = Workload(_SWITCHED_GRAPHS[name], workload.k_given, name)
    return partial(
        in_process_runs.once, name if name in in_process_runs.VARIANTS else "local", workload, options
    )


def paired_table(results: Results) -> str:
    rows = (
        row for case, comparison in COMPARISONS.items() for row in _rows(comparison, records(results, case))
    )
    return table(_HEADER, rows)


def _rows(comparison: Comparison, runs: list[Record]) -> Iterator[Row]:
    base = comparison.base
    for side in comparison.others:
        if not (ratios := pair_ratios(runs, side, base)):
            continue
        both = where(runs, side=side), where(runs, side=base)
        first = both[0][0]
        top_peak, base_peak = (median(run["peak"]["driver"] for run in some) for some in both)
        yield [
            first["graph"],
            f"{first['k']:,}, {'given' if comparison.workload.k_given else 'found'}",
            " over ".join(_TITLES.get(name, name) for name in (side, base)),
            " and ".join(seconds(median(run["seconds"] for run in some)) for some in both),
            len(ratios),
            *median_and_range(ratios),
            "" if base in _ON_SPARK else number(top_peak / base_peak, 2),  # there, one process serves all
            number(first.get("nmi")),
        ]
