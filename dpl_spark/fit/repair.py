"""Split-and-merge repair, which finds what moves of single nodes cannot."""

from __future__ import annotations

from functools import partial

from dpl_spark.fit.descent import descend
from dpl_spark.fit.refine import shake
from dpl_spark.fit.search import Labeling, Search
from dpl_spark.fit.split import split

_MAX_TRIES = 6
# Gains as shares of the score.
_WORTH_ANOTHER_TRY = 0.02
_WORTH_SEEKING_MORE_COMMUNITIES = 0.001
_WORTH_RELABELLING = 0.03


def repair(search: Search, start: Labeling, warm: bool) -> Labeling:
    """Split every community, run a few rounds, merge back, and keep the result while the score rises.

    After a warm start only a clear gain is kept: a slightly better score is not worth relabelling many nodes.
    """
    best = start
    for number in range(1, _MAX_TRIES + 1):
        tried = search.labeling_step(f"repair-{number}", partial(_split_and_merge, search, best))
        search.progress.say(f"repair {number}: K = {tried.k}, score {tried.score:,.1f}")
        gain = (tried.score - best.score) / max(abs(best.score), 1.0)
        if gain <= (_WORTH_RELABELLING if warm else 0):
            break
        # One more community among many is not worth the passes of another try.
        grew = tried.k > 1.05 * best.k
        best = tried
        if gain <= (_WORTH_SEEKING_MORE_COMMUNITIES if grew else _WORTH_ANOTHER_TRY):
            break
    if warm and best is start:
        return start
    return search.labeling_step("shake", partial(shake, search, best, drawn_rounds=12, plain_rounds=8))


def _split_and_merge(search: Search, labeling: Labeling) -> Labeling:
    return descend(search, shake(search, split(search, labeling), drawn_rounds=10, plain_rounds=6))
