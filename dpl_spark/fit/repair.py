"""Split-and-merge repair, which finds what moves of single nodes cannot."""

from __future__ import annotations

from functools import partial

from dpl_spark.fit.descent import descend
from dpl_spark.fit.refine import refine, shake
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.split import split

_WORTH_RELABELLING = 0.03
_ROUNDS_AFTER_SPLITTING = 4
_MAX_TRIES = 8
_WORTH_ANOTHER_TRY = 0.005


def repair(search: Search, start: Labeling, warm: bool) -> Labeling:
    """Split every community, run a few rounds, merge back, and keep the result while the score rises.

    After a warm start only a clear gain is kept: a slightly better score is not worth relabelling many nodes.
    """
    best = start
    for number in range(1, _MAX_TRIES + 1):
        tried = search.labeling_step(f"repair-{number}", partial(_split_and_merge, search, best))
        gain = tried.score - best.score
        search.progress.say(f"repair {number}: K = {tried.k}, score {gain:+,.1f}")
        if gain > (_WORTH_RELABELLING * abs(best.score) if warm else 0):
            best = tried
        if best is not tried or gain <= _WORTH_ANOTHER_TRY * abs(best.score):
            break
    if warm and best is start:
        return start
    return search.labeling_step("shake", partial(shake, search, best))


def _split_and_merge(search: Search, labeling: Labeling) -> Labeling:
    return descend(search, refine(search, split(search, labeling), _ROUNDS_AFTER_SPLITTING))
