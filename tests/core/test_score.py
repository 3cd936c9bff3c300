import itertools
import weakref
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, xlogy

from dpl_spark.core import degree_prior
from dpl_spark.core.kernels.linking import unite
from dpl_spark.core.measures import modularity
from dpl_spark.core.merging import MODULARITY_WEIGHT, rank_merges
from dpl_spark.core.pooled import Part, Pooled, sampled
from dpl_spark.core.score import Scorer
from dpl_spark.core.weights import evidence


def counted(seed, k, n=80):
    graph = nx.planted_partition_graph(k, n // k, 0.5, 0.04, seed)
    members = np.eye(k)[np.arange(n) // (n // k)]
    adjacency = nx.to_numpy_array(graph, range(n))
    return adjacency, members, members.T @ adjacency @ members, members.sum(axis=0).astype(int)


def test_the_corrected_bic_is_the_papers():
    adjacency, members, block_counts, sizes = counted(0, 4)
    n, pairs = len(adjacency), np.triu_indices(len(adjacency), 1)

    def criterion(members):
        k = members.shape[1]
        theta = (members.T @ adjacency @ members) / (members.T @ (1 - np.eye(n)) @ members)
        likelihood = stats.bernoulli.logpmf(adjacency[pairs], (members @ theta @ members.T)[pairs]).sum()
        return likelihood - n * np.log(k) - k * (k + 1) / 2 * np.log(n)

    scorer = Scorer("sbm", "bic", n, adjacency.sum() / 2, adjacency.sum(), False, 1.0)
    assert scorer(Pooled.of_matrix(block_counts, sizes)).value == pytest.approx(
        criterion(members) - criterion(np.ones((n, 1)))
    )


@pytest.mark.parametrize("model", ["sbm", "dcsbm"])
@pytest.mark.parametrize("seed", range(3))
def test_each_merge_is_the_best_of_all_pairs(model, seed):
    adjacency, _, block_counts, sizes = counted(seed, 10)
    scorer = Scorer(
        model,
        "mdl",
        80,
        adjacency.sum() / 2,
        adjacency.sum(),
        False,
        evidence(80, adjacency.sum() / 2, 1, None),
    )

    def value(groups):
        membership = np.eye(10)[np.unique(groups, return_inverse=True)[1]][:, : len(set(groups))]
        counts, members = membership.T @ block_counts @ membership * scorer.evidence, sizes @ membership
        volumes = counts.sum(axis=1)
        likelihood = xlogy(counts, counts).sum() / 2 - volumes @ np.log(
            members if model == "sbm" else volumes
        )
        return (
            likelihood
            + gammaln(members + 1).sum()
            + MODULARITY_WEIGHT * modularity(counts) * counts.sum() / 2
        )

    path, pooled = [np.arange(10)], Pooled.of_matrix(block_counts, sizes)
    while pooled.k > 1:
        movers, targets = rank_merges(pooled, scorer, plain=False, n_unlinked=0)
        merged = unite(movers[:1], targets[:1], pooled.k)
        path.append(merged[path[-1]])
        pooled = pooled.regrouped(merged)
    assert [groups.max() + 1 for groups in path] == list(range(10, 0, -1))
    for before, after in itertools.pairwise(path):
        pairs = itertools.combinations(range(before.max() + 1), 2)
        assert value(after) == pytest.approx(max(value(np.where(before == b, a, before)) for a, b in pairs))


def test_a_stray_is_absorbed_before_two_communities_are_joined():
    sizes = np.array([1000, 2000, 6999, 1])
    rates = 0.003 * (1 + np.diag([2.0, 3, 4, 0]))
    rates[2, 3] = rates[3, 2] = rates[2, 2]
    pooled = Pooled.of_matrix(np.rint(rates * np.outer(sizes, sizes)), sizes)
    total = pooled.volumes.sum()
    movers, targets = rank_merges(
        pooled, Scorer("dcsbm", "mdl", 10_000, total / 2, total, False, 1.0), False, 0
    )
    assert (movers[0], targets[0]) == (3, 2)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("k", [6, 80])
def test_a_directed_merge_gains_what_the_score_says(k, two_sided):
    random = np.random.RandomState(k)
    arcs = random.poisson(random.gamma(1, 30, (k, k)) * (1 - np.eye(k)))  # no modularity, so only likelihood
    pooled = Pooled.of_arcs(arcs, np.full(k, 50))
    scorer = Scorer("dcsbm", "bic", 50 * k, arcs.sum(), 2.0 * arcs.sum(), False, 1.0, two_sided=two_sided)
    movers, targets = rank_merges(pooled, scorer, plain=False, n_unlinked=0)
    merged = [pooled.regrouped(unite(movers[[i]], targets[[i]], k)) for i in range(len(movers))]
    gains = [scorer(each).gain for each in merged]
    assert gains == sorted(gains, reverse=True)
    assert merged[0].arcs().sum() == arcs.sum()


def test_the_plain_description_is_a_likelihood_with_loose_ends_paired_at_random():
    adjacency, members, block_counts, sizes = counted(0, 10)
    degree, labels = adjacency.sum(axis=1), members.argmax(axis=1)
    volumes, inside = block_counts.sum(axis=1), np.diag(block_counts)
    loose = np.outer(volumes - inside, volumes - inside) * (1 - np.eye(10))
    expected = loose * (volumes - inside).sum() / loose.sum() + np.diag(inside)

    def likelihood(counts, labels):
        sizes = np.bincount(labels)
        factors = degree / (np.bincount(labels, degree) / sizes)[labels]
        rates = (counts / (np.outer(sizes, sizes) - np.diag(sizes)))[np.ix_(labels, labels)]
        return xlogy(adjacency, rates * np.outer(factors, factors)).sum() / 2

    scorer = Scorer("dcsbm", "mdl", 80, adjacency.sum() / 2, adjacency.sum(), False, 1.0)
    sample = replace(Pooled.of_matrix(block_counts, sizes), exact=False)  # which has no other description
    whole = likelihood(np.array([[adjacency.sum()]]), np.zeros(80, int))
    assert scorer(sample).gain == pytest.approx(likelihood(expected, labels) - whole)


@pytest.mark.parametrize("k", [5, 300])
def test_regrouping_adds_up_the_cells(k):
    random = np.random.RandomState(k)
    counts = random.poisson(0.2, (2 * k, 2 * k)).astype(float)
    counts, groups = counts + counts.T, random.permutation(2 * k) % k
    pooled = Pooled.of_matrix(counts, np.ones(2 * k, int)).regrouped(groups)
    expected = np.eye(k)[groups].T @ counts @ np.eye(k)[groups]
    assert np.array_equal(pooled.matrix().toarray(), expected)
    assert np.array_equal(pooled.volumes, expected.sum(axis=1))


@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_a_sample_of_the_cells_keeps_the_heavy_ones_and_the_sum(unit):
    random = np.random.RandomState(0)
    counts = unit * np.triu(random.poisson(0.5, (400, 400)), 1)
    counts[3, 7] = 500 * unit
    part = Part(np.arange(400), np.zeros((2, 400)), Pooled.of_matrix(counts, np.ones(400, int)).upper)
    kept = Pooled.of([sampled(part, 5000, key=1)], np.ones(400, int))
    assert (len(kept.upper.indices), kept.exact, kept.dense()[3, 7]) == (5000, False, 500 * unit)
    assert kept.upper.values.sum() == pytest.approx(counts.sum(), rel=0.03)


def test_only_one_large_collapsed_graph_is_kept_and_the_others_are_made_again(monkeypatch):
    monkeypatch.setattr("dpl_spark.core.pooled._MANY_CELLS", 1000)
    first, second = (Pooled.of_matrix(np.full((200, 200), cell), np.ones(200, int)) for cell in (1, 2))
    links = weakref.ref(first.ways[0].links)
    assert first.links is links()
    assert (second.links.values == 2).all()
    assert links() is None
    assert first.links.values.tolist() == [1] * (200 * 199)


def test_the_degree_prior_is_negative_binomial():
    means, shape, degree = np.array([4.0, 9.0]), 5.0, 7
    per_edge, per_node = degree_prior.log_terms(means * 10, np.array([10, 10]), shape)
    expected = stats.nbinom.logpmf(degree, shape, shape / (shape + means))
    assert np.diff(per_edge * degree + per_node) == pytest.approx(np.diff(expected))


def test_heavy_tailed_degrees_are_ignored():
    random = np.random.RandomState(0)
    assert degree_prior.shape(random.poisson(10 * random.gamma(8, 1 / 8, 50_000))) == pytest.approx(
        8, rel=0.1
    )
    assert degree_prior.shape(random.poisson(5 + 5 * random.pareto(1.5, 50_000))) == 0
