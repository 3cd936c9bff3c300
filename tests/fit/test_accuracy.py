import numpy as np
import pytest

from dpl_spark.datasets.planted import sample_graph, standard_graph
from dpl_spark.fit import budget
from tests.fit.graphs import clear_graph, fitted, papers_corrected_example, papers_example

EXAMPLES = {
    "1a": (lambda seed: papers_example(10_000, 0.005, 0.8, seed), 100, 0.98),
    "1b": (lambda seed: papers_example(30_000, 0.003, 0.8, seed), 200, 0.995),
    "2a": (lambda seed: papers_example(10_000, 0.002, 0.8, seed), 500, 0.73),
    "2b": (lambda seed: papers_example(10_000, 0.01, 0.5, seed), 500, 0.88),
    "3 balanced": (lambda seed: papers_corrected_example(10, [0.3, 0.3, 0.4], seed), 500, 0.83),
    "3 imbalanced": (lambda seed: papers_corrected_example(2, [0.1, 0.2, 0.7], seed), 500, 0.94),
}


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_papers_examples_are_recovered(example):
    draw, block_size, least = EXAMPLES[example]
    scores = []
    for seed in range(3):
        src, dst, truth = draw(seed)
        scores.append(fitted(src, dst, 3, block_size=block_size, seed=seed).nmi(truth))
    assert np.mean(scores) >= least


@pytest.mark.parametrize("model", ["dcsbm", "sbm"])
@pytest.mark.parametrize("init", ["auto", "first-block", "spectral", "multilevel"])
@pytest.mark.parametrize("repair", [True, False])
def test_every_start_recovers_clear_communities(model, init, repair, anywhere):
    src, dst, truth = clear_graph()
    result = fitted(src, dst, 4, block_size=200, model=model, init=init, repair=repair)
    assert result.nmi(truth) > 0.98
    assert result.fit.converged
    assert np.all(np.diff(result.fit.sizes) <= 0)
    assert np.array_equal(np.bincount(result.fit.labels), result.fit.sizes)


def test_blocks_that_avoid_themselves_are_found():
    src, dst, truth = sample_graph(900, 0.03 * (1.1 - np.eye(3)), [1 / 3] * 3, 0)
    assert fitted(src, dst, structure="blocks").nmi(truth) > 0.97


def test_faint_communities_do_not_collapse_into_one():
    src, dst, truth = papers_example(2000, 0.05, 0.35, 0)
    result = fitted(src, dst, 3, repair=False)
    assert result.fit.sizes.min() > 200
    assert result.nmi(truth) > 0.15
    assert any("no better than chance" in warning for warning in result.warnings)


def test_repair_mends_two_communities_under_one_label(anywhere):
    src, dst, truth = clear_graph()
    wrong = np.where(truth == 1, 0, truth)
    wrong[(truth == 2) & (np.arange(len(truth)) % 2 == 0)] = 1
    assert fitted(src, dst, 4, initial=wrong, repair=False).nmi(truth) < 0.9
    assert fitted(src, dst, 4, initial=wrong).nmi(truth) > 0.98


def test_work_that_cannot_pay_is_skipped(on_the_engine):
    src, dst, truth = standard_graph(20_000)
    result = fitted(src, dst, 10)
    assert result.nmi(truth) > 0.98
    assert not {"move", "split"} & set(result.passes)
    assert len(result.passes) < 25


def test_the_multilevel_start_works_on_a_sample_of_the_collapsed_graph(monkeypatch):
    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    monkeypatch.setattr(budget, "cells_per_block", lambda n_blocks, k: 50 if k > 8 else k * k)
    src, dst, truth = clear_graph(4000, 8, inside=10, between=2)
    assert fitted(src, dst, 8, block_size=1000, init="multilevel", repair=False).nmi(truth) > 0.97


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_weights_alone_can_hold_the_communities(unit, anywhere):
    src, dst = np.triu_indices(60, 1)
    truth = np.arange(60) % 3
    weight = unit * (1 + np.random.RandomState(0).poisson(np.where(truth[src] == truth[dst], 9, 1)))
    assert fitted(src, dst, weight=weight).nmi(truth) == 1


def test_probabilities_are_close_to_how_often_they_are_right():
    src, dst, truth = papers_example(5000, 0.02, 0.5, 0)
    result = fitted(src, dst, 3)
    right, stated = result.fit.labels == 2 - truth[result.ids], result.fit.probability
    for low, high in [(0, 0.9), (0.9, 1.01)]:
        chosen = (stated >= low) & (stated < high)
        assert right[chosen].mean() == pytest.approx(stated[chosen].mean(), abs=0.08)
