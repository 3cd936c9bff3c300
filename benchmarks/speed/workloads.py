"""What is timed: a graph, with K given or with no options. A case's name is METHOD-WORKLOAD."""

from __future__ import annotations

from typing import NamedTuple

from benchmarks.shared.graph_cache import GRAPHS, HELD_OUT_GRAPHS, REAL_GRAPHS, UNEVEN_GRAPHS
from benchmarks.shared.stored_results import Record


class Workload(NamedTuple):
    graph: str
    k_given: bool
    switch: str | None = None  # an option that is turned on

    @property
    def options(self) -> Record:
        k = {"k": GRAPHS[self.graph].k} if self.k_given else {}
        return {**k, self.switch: True} if self.switch else k

    @property
    def title(self) -> str:
        return self.graph + ", K given" * self.k_given


_WITH_K = (
    "standard-1m",
    "standard-10m",
    "standard-100m",
    "standard-300m",
    "power-law-1m",
    "dense-10m",
    "dense-100m",
    "strings-10m",
    "uuid-10m",
    "2017-50000",
)
WORKLOADS = {
    **{name: Workload(name, k_given=False) for name in (*REAL_GRAPHS, *UNEVEN_GRAPHS)},
    "auto-10m": Workload("standard-10m", k_given=False),
    **{name: Workload(name, k_given=True) for name in _WITH_K},
}
HELD_OUT = {name: Workload(name, k_given=True) for name in HELD_OUT_GRAPHS}
