import networkx as nx
import numpy as np
import pytest
from sklearn import metrics

from dpl_spark.core import measures


@pytest.fixture(params=range(4))
def labelled(request):
    random = np.random.RandomState(request.param)
    graph = nx.gnm_random_graph(40, 150, request.param)
    nx.set_edge_attributes(graph, {edge: random.randint(1, 5) for edge in graph.edges}, "weight")
    labels = random.randint(4, size=40)
    members = np.eye(4)[labels]
    return graph, labels, members.T @ nx.to_numpy_array(graph) @ members


def test_modularity_and_conductance_agree_with_networkx(labelled):
    graph, labels, block_counts = labelled
    communities = [set(np.flatnonzero(labels == label)) for label in range(4)]
    assert measures.modularity(block_counts) == pytest.approx(nx.community.modularity(graph, communities))
    expected = [nx.conductance(graph, community, weight="weight") for community in communities]
    assert measures.conductance(block_counts) == pytest.approx(expected)


def test_relative_density_is_the_ratio_of_two_means(labelled):
    graph, labels, block_counts = labelled
    adjacency, same = nx.to_numpy_array(graph), labels[:, None] == labels
    expected = adjacency[~same].mean() / adjacency[same].mean()
    assert measures.relative_density(block_counts, np.bincount(labels)) == pytest.approx(expected)


def test_relative_density_of_one_community_is_undefined():
    assert measures.relative_density(np.array([[6.0]]), np.array([3])) is None


@pytest.mark.parametrize("seed", range(12))
def test_agreement_agrees_with_scikit_learn(seed):
    random = np.random.RandomState(seed)
    first = random.randint(1 + seed % 4, size=60)
    second = np.where(random.rand(60) < 0.5 * (seed % 3), random.randint(5, size=60), 7 - first)
    found = measures.agreement(first, second)
    assert found["nmi"] == pytest.approx(metrics.normalized_mutual_info_score(first, second), abs=1e-12)
    assert found["ari"] == pytest.approx(metrics.adjusted_rand_score(first, second), abs=1e-12)
    assert found["nmi_joint"] == pytest.approx(found["nmi"] / (2 - found["nmi"]))
