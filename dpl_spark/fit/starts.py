"""Which starts to run, and which of their labelings to go on with."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from dpl_spark.core.arrays import Array
from dpl_spark.fit.combine import combine
from dpl_spark.fit.descent import descend
from dpl_spark.fit.first_block import first_block_start
from dpl_spark.fit.multilevel import multilevel_start
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.spectral import spectral_start
from dpl_spark.fit.split import at_least
from dpl_spark.fit.warm import warm_start

# A community too small to show in the spectrum is worth a search only while passes are cheap.
_SMALL_GRAPH_EDGES = 250_000
_RIVAL = 0.8  # a start that scores less than this share of the other has little to add to it
_FIRST_BLOCK_AUTO_K = 32


@dataclass(frozen=True)
class Start:
    name: str
    labeling: Labeling
    scores: dict[str, float]  # of every start that ran
    complete: bool = False  # no further search can pay


def best_start(search: Search, initial: Array | None) -> Start:
    init = search.options.init
    if search.k_max == 1:
        return Start("none", search.one_community(), {}, complete=True)
    found: dict[str, Labeling] = {}
    complete = False
    if initial is not None:
        found["warm"] = search.labeling_step("warm", partial(warm_start, search, initial))
    elif init == "first-block":
        found[init] = search.labeling_step(init, partial(_first_block, search))
    elif init == "multilevel":
        found[init] = search.labeling_step(init, partial(multilevel_start, search))
    else:
        spectral = search.step("spectral", partial(spectral_start, search))
        found["spectral"] = search.restored(spectral)
        small = search.graph.n_edges < _SMALL_GRAPH_EDGES
        complete = bool(spectral["explained"]) and (search.k_is_given or not small)
        if init == "auto" and not complete and (small or spectral["crowded"]):
            found["multilevel"] = search.labeling_step("multilevel", partial(multilevel_start, search))
            better, other = sorted(found.values(), key=lambda each: -each.score)
            if 0 < _RIVAL * better.score < other.score < better.score:
                found["combined"] = search.labeling_step("combined", partial(combine, search, better, other))
    for name, labeling in found.items():
        search.progress.say(f"{name} start: K = {labeling.k}, score {labeling.score:,.1f}")
    winner = max(found, key=lambda name: found[name].score)
    return Start(winner, found[winner], {name: each.score for name, each in found.items()}, complete)


def _first_block(search: Search) -> Labeling:
    k = min(search.k_max, max(search.k_min, _FIRST_BLOCK_AUTO_K))
    labeling = first_block_start(search, k)
    if search.options.is_the_papers and search.k_is_given:
        return labeling
    return descend(search, at_least(search, labeling, search.k_min))
