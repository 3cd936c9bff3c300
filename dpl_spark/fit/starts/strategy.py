"""Which starts to try. Each is proposed to the search, and the score decides among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, narrow, overlaps
from dpl_spark.core.kernels.shortlists import FEW_LABELS
from dpl_spark.core.kmeans import MOST_CLUSTERS
from dpl_spark.core.merging import modularity_weight
from dpl_spark.fit.search.chance import beats_chance
from dpl_spark.fit.search.descent import descend
from dpl_spark.fit.search.splitting import at_least
from dpl_spark.fit.search.state import Labeling, Search, is_clear_gain
from dpl_spark.fit.search.views import Held
from dpl_spark.fit.starts.first_block import first_block_start
from dpl_spark.fit.starts.multilevel import multilevel_start
from dpl_spark.fit.starts.roles import role_start
from dpl_spark.fit.starts.spectral import spectral_start
from dpl_spark.fit.starts.warm import older_steps, resumed_start, warm_start

_FIRST_BLOCK_AUTO_K = 32  # one block's rows tell no more apart


@dataclass(frozen=True)
class Start:
    name: str
    scores: dict[str, float]  # of every start that ran
    complete: bool = False  # no further search can pay


def try_starts(search: Search, initial: Array | None) -> Start:
    starts, init, complete = _Starts(search), search.options.init, False
    if search.k_max == 1:
        complete = True
    elif steps := older_steps(search):
        search.progress.warn(
            "the checkpoint was made by an older release, whose search had other steps; "
            "going on from the best labeling in it"
        )
        starts.propose("checkpoint", partial(resumed_start, steps=steps))
    elif initial is not None:
        starts.propose("warm", partial(warm_start, initial=initial))
    elif init == "auto":
        complete = starts.by_evidence()
    elif init == "spectral":
        complete = starts.spectral("spectral", unless_crowded=False)
    else:
        starts.propose(init, multilevel_start if init == "multilevel" else _first_block)
    return Start(search.winner, {name: each.score for name, each in starts.found.items()}, complete)


class _Starts:
    def __init__(self, search: Search) -> None:
        self.search, self.found = search, dict[str, Labeling]()

    def propose(self, name: str, work: Callable[[Search], Labeling]) -> Labeling:
        self.found[name] = self.search.propose(name, partial(work, self.search))
        return self.found[name]

    def spectral(self, step: str, unless_crowded: bool) -> bool:
        """Whether it is complete. A small graph may have communities that are too small to show in it."""
        search = self.search
        arrays = search.step(step, partial(spectral_start, search, unless_crowded))
        if "labels" in arrays:
            self.found["spectral"] = search.accept("spectral", arrays)
        return bool(arrays["complete"]) and (search.k_is_given or not search.is_small)

    def by_evidence(self) -> bool:
        """Run the starts that can still pay, and combine the best two. Says whether one was complete."""
        search = self.search
        complete = self._without_directions()
        if search.graph.directed and not search.graph.bipartite and not (complete and search.best.k > 1):
            self.propose("roles", role_start)
            complete = complete and search.best.k == 1
        if not complete:
            *_, other, better = sorted(self.found.values(), key=lambda each: each.score)
            if 0 < other.score < better.score:
                self.propose("combined", partial(_combine, better=better, other=other))
        return complete

    def _without_directions(self) -> bool:
        """Run the cheaper start first, and the other unless that one is complete."""
        search = self.search
        both = search.is_small or (search.k_is_given and search.k_min <= FEW_LABELS)
        # On the engine, moves on a faint graph would take many passes to find nothing.
        spectrum_first = both or not isinstance(search.view, Held)
        if spectrum_first and self.spectral("spectral", unless_crowded=not both):
            return True
        multilevel = self.propose("multilevel", multilevel_start)
        if "spectral" not in self.found:
            crowded = spectrum_first or multilevel.k > FEW_LABELS
            if crowded and beats_chance(search, multilevel):
                return True
            if self.spectral("late spectral", unless_crowded=False) and search.winner == "spectral":
                return True
        return False


def _first_block(search: Search) -> Labeling:
    k = min(search.k_max, max(search.k_min, _FIRST_BLOCK_AUTO_K), MOST_CLUSTERS)
    return descend(search, at_least(search, first_block_start(search, k), search.k_min))


def _combine(search: Search, better: Labeling, other: Labeling) -> Labeling:
    """Cut the better one's communities along the other's borders, then merge back down.

    Each may have kept apart what the other wrongly joined. Only the largest pieces are cut out, so that K
    stays within about twice what it was.
    """
    cells, pieces, sizes = overlaps(better.labels, other.labels, other.k)
    largest = np.argsort(-sizes, kind="stable")[: max(FEW_LABELS, better.k)]
    labels = cells // other.k
    labels[largest] = better.k + np.arange(len(largest))
    combined = descend(search, search.counted(narrow(labels, better.k + len(largest))[pieces]))
    # A slight gain must also hold by the measure of the merges, or it comes from the other's pooled fringes.
    lost = (better.pooled.modularity() - combined.pooled.modularity()) * search.scorer.total_weight / 2
    holds = combined.score - better.score > modularity_weight(better.pooled, search.scorer) * lost
    return combined if holds or is_clear_gain(combined, better) else better
