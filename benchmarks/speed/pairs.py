"""Close ratios. A machine's speed drifts, so the sides take turns, and a run is set against its neighbour."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from statistics import median

from benchmarks.shared.markdown import number, where
from benchmarks.shared.stored_results import Record

Side = Callable[[bool], Record]  # makes one run, and judges its labels if told to

_RUN_FIGURES = ("seconds", "peak")


def in_turns(base: str, sides: Mapping[str, Side], n_pairs: int) -> Iterator[Record]:
    """Every run of another side comes just before or after a run of `base`, whose `pair` it shares.

    The labels are the same each time, so only a side's first run is judged and kept in full.
    """
    others = [name for name in sides if name != base]
    turns = [[others[at], base, *others[at + 1 : at + 2]] for at in range(0, len(others), 2)]
    judged: set[str] = set()
    for pair, turn in enumerate(turns * n_pairs):
        for name in turn:
            is_first = name not in judged
            run = sides[name](is_first)
            judged.add(name)
            yield {
                "side": name,
                "pair": pair,
                **(run if is_first else {key: run[key] for key in _RUN_FIGURES}),
            }


def pair_ratios(runs: list[Record], side: str, base: str) -> list[float]:
    """A run whose neighbour is missing, as in a case that was stopped, is left out."""
    below = {run["pair"]: run["seconds"] for run in where(runs, side=base)}
    return [run["seconds"] / below[run["pair"]] for run in where(runs, side=side) if run["pair"] in below]


def median_and_range(ratios: list[float]) -> list[str]:
    return [f"**{median(ratios):.2f}**", f"{number(min(ratios), 2)} to {number(max(ratios), 2)}"]
