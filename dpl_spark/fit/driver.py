"""The fit, from a start to numbered communities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.kernels.library import is_compiled, is_switched_off
from dpl_spark.engines.seam import Engine
from dpl_spark.fit import numbering
from dpl_spark.fit.averaging import averaged_probabilities, averaged_rounds, can_average
from dpl_spark.fit.cautions import warn_of_result, warn_of_weights
from dpl_spark.fit.communities.connectivity import capped_probability, components_of, find_components
from dpl_spark.fit.communities.joining import communities_of
from dpl_spark.fit.final_rounds import Settled, final_rounds, weigh_labels
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.fit.outcome import Fit
from dpl_spark.fit.paper import papers_rounds, papers_start
from dpl_spark.fit.search.chance import beats_chance
from dpl_spark.fit.search.choice import choose_k
from dpl_spark.fit.search.repair import repair
from dpl_spark.fit.search.state import Labeling, Search
from dpl_spark.fit.starts.strategy import Start, try_starts
from dpl_spark.fit.step_store import Checkpoint
from dpl_spark.fit.tree.leaves import Blocks
from dpl_spark.fit.tree.size_bounds import warn_of_sizes, within_bounds
from dpl_spark.machine import one_blas_thread
from dpl_spark.progress import Progress


@one_blas_thread()
def fit(
    engine: Engine,
    options: FitOptions,
    progress: Progress,
    initial: Array | None = None,
    checkpoint: Checkpoint | None = None,
) -> Fit:
    """Fit a block model to the engine's graph. `initial` holds each node's earlier community, or -1."""
    if not is_compiled() and not is_switched_off():
        progress.say("the compiled kernels are not installed, so NumPy does their work, more slowly")
    with progress.phase("start"):
        search = Search(engine, options, progress, checkpoint)
    warn_of_weights(search)
    start, labeling = (
        _published_start(search) if search.as_published and search.k_max > 1 else _search(search, initial)
    )
    with progress.phase("rounds"):
        found = blocks = _rounds(search, labeling)
    k_scores = dict(sorted(search.k_scores.items()))
    if options.finds_communities:
        found = _regroup(search, "join", blocks, partial(communities_of, search, blocks.labeling))
    warn_of_result(search, blocks, found.labeling)
    if options.bounds_sizes:
        found = _regroup(
            search, "sizes", found, partial(within_bounds, search, found.labeling, blocks.labeling)
        )
        warn_of_sizes(search, found.labeling)
    with progress.phase("components"):
        outcome = _outcome(search, start, found, k_scores, initial)
    if found is blocks:
        return outcome
    return replace(outcome, blocks=Blocks(blocks.labeling.labels, blocks.labeling.pooled))


def _published_start(search: Search) -> tuple[Start, Labeling]:
    with search.progress.phase("start"):
        labeling = papers_start(search)
    return Start("first-block", {"first-block": labeling.score}), labeling


def _search(search: Search, initial: Array | None) -> tuple[Start, Labeling]:
    with search.progress.phase("start"):
        start = try_starts(search, initial)
    if search.options.repair and not start.complete:
        with search.progress.phase("repair"):
            repair(search, warm=initial is not None)
    if search.k_min < search.k_max:
        with search.progress.phase("choose_k"):
            return start, search.restored(
                search.step("choose k", lambda: choose_k(search, search.best).arrays())
            )
    if (
        search.k_is_given
        and search.k_min > 1
        and not search.scorer.even_shares
        and not beats_chance(search, search.best)
    ):
        # Where communities are too faint to pay for their labels, one giant and a few strays score best.
        search.assume_even_shares()
        return _search(search, initial)
    return start, search.best


def _rounds(search: Search, start: Labeling) -> Settled:
    if search.options.is_the_papers:
        return papers_rounds(search, start)

    def work() -> Settled:
        if search.scorer.even_shares and can_average(search, start):
            return averaged_rounds(search, start)
        return averaged_probabilities(search, final_rounds(search, start))

    return Settled.restored(search, search.step("rounds", lambda: work().arrays()))


def _regroup(search: Search, step: str, earlier: Settled, work: Callable[[], Labeling]) -> Settled:
    """A step after the rounds. If it changes the labels, their probabilities are worked out anew."""

    def settle() -> Settled:
        if (found := work()) is earlier.labeling:
            return earlier
        search.progress.say(f"{step}: K = {found.k:,}, from {earlier.labeling.k:,}")
        return replace(earlier, labeling=found, probability=weigh_labels(search, found, 0).own_probability)

    with search.progress.phase(step):
        return Settled.restored(search, search.step(step, lambda: settle().arrays()))


def _outcome(
    search: Search, start: Start, found: Settled, k_scores: dict[int, float], initial: Array | None
) -> Fit:
    labels, pooled, probability = found.labeling.labels, found.labeling.pooled, found.probability
    if search.options.finds_communities and pooled.exact and not search.options.bounds_sizes:
        components = components_of(pooled)
    else:
        components = find_components(search.view, len(labels))
        probability = capped_probability(probability, labels, components)
    if search.weighing:
        pooled = search.as_given.count(labels, pooled.k)
    numbers = (
        numbering.largest_first(pooled.sizes)
        if initial is None
        else numbering.as_before(labels, pooled.sizes, initial)
    )
    pooled = pooled.regrouped(numbers := numbers.astype(np.int32))
    compiled = {is_compiled(), *search.blocks.compiled}
    return Fit(
        labels=narrow(numbers, numbers.max() + 1)[labels],
        probability=probability,
        sizes=pooled.sizes,
        block_counts=pooled.matrix() if pooled.outward is None else pooled.arcs(),
        count_scale=search.count_scale / (search.weighing.step if search.weighing else 1),
        score=found.labeling.score,
        k_scores=k_scores,
        start=start.name,
        start_scores=start.scores,
        rounds=found.rounds,
        converged=found.stop_reason not in ("two-state flip", "max rounds"),
        stop_reason=found.stop_reason,
        capped_edges=search.weighing.n_capped if search.weighing else 0,
        components=int(components.max()) + 1,
        kernels="mixed" if len(compiled) > 1 else "compiled" if True in compiled else "numpy",
    )
