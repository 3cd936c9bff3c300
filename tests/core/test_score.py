import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, xlogy

from dpl_spark.core import degree_prior
from dpl_spark.core.measures import modularity
from dpl_spark.core.merging import MODULARITY_WEIGHT, merge_path, regroup
from dpl_spark.core.score import Scorer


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

    scorer = Scorer("sbm", "bic", n, adjacency.sum() / 2, adjacency.sum(), weighted=False)
    assert scorer(block_counts, sizes) == pytest.approx(criterion(members) - criterion(np.ones((n, 1))))


@pytest.mark.parametrize("model", ["sbm", "dcsbm"])
@pytest.mark.parametrize("seed", range(3))
def test_each_merge_is_the_best_of_all_pairs(model, seed):
    adjacency, _, block_counts, sizes = counted(seed, 10)
    scorer = Scorer(model, "mdl", 80, adjacency.sum() / 2, adjacency.sum(), weighted=False)

    def value(groups):
        counts, members = regroup(
            block_counts * scorer.evidence, sizes, np.unique(groups, return_inverse=True)[1]
        )
        volumes = counts.sum(axis=1)
        likelihood = xlogy(counts, counts).sum() / 2 - volumes @ np.log(
            members if model == "sbm" else volumes
        )
        return (
            likelihood
            + gammaln(members + 1).sum()
            + MODULARITY_WEIGHT * modularity(counts) * counts.sum() / 2
        )

    path = list(merge_path(block_counts, sizes, scorer))
    assert [groups.max() + 1 for groups in path] == list(range(10, 0, -1))
    for before, after in itertools.pairwise(path):
        pairs = itertools.combinations(range(before.max() + 1), 2)
        assert value(after) == pytest.approx(max(value(np.where(before == b, a, before)) for a, b in pairs))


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
