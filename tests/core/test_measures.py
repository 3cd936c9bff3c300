import networkx as nx
import numpy as np
import pytest
from scipy import sparse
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


@pytest.mark.parametrize("cells_at_once", [1, 8, 100])
def test_sparse_counts_give_the_same_densities(labelled, cells_at_once, monkeypatch):
    monkeypatch.setattr(measures, "_CELLS_AT_ONCE", cells_at_once)
    _, labels, counts = labelled
    counts, sizes = np.pad(counts, (0, 1)), np.bincount(labels, minlength=5)  # with an unused number
    counts[1] = 0
    for dst_sizes in (None, sizes // 2):
        found = measures.block_density(sparse.csr_array(counts), sizes, dst_sizes)
        assert np.array_equal(found.toarray(), measures.block_density(counts, sizes, dst_sizes))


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
    expected = metrics.adjusted_mutual_info_score(first, second)
    assert measures.adjusted_mutual_information(first, second) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("shares", [[1, 1], [50, 1, 1], np.arange(1, 120) ** 2])
def test_ami_loses_nothing_by_leaving_out_unlikely_overlaps(shares):
    random = np.random.RandomState(0)
    first, noise = random.choice(len(shares), (2, 20_000), p=shares / np.sum(shares))
    second = np.where(random.rand(len(first)) < 0.4, noise, first)
    expected = metrics.adjusted_mutual_info_score(first, second)
    assert measures.adjusted_mutual_information(first, second) == pytest.approx(expected, abs=1e-9)


def test_ami_of_many_unrelated_labels_is_zero_where_nmi_is_high():
    first, second = np.random.RandomState(0).randint(50_000, size=(2, 300_000))
    assert measures.agreement(first, second)["nmi"] > 0.8
    assert measures.adjusted_mutual_information(first, second) == pytest.approx(0, abs=1e-3)
    assert measures.adjusted_mutual_information(first, np.arange(len(first))) == 0


def test_sparse_counts_give_the_measures_of_dense_ones(labelled):
    _, labels, dense = labelled
    dense, sizes = np.pad(dense, (0, 1)), np.bincount(labels, minlength=5)  # with an unused number
    counts = sparse.csr_array(dense)
    assert measures.modularity(counts) == pytest.approx(measures.modularity(dense))
    assert measures.conductance(counts) == pytest.approx(measures.conductance(dense))
    assert measures.relative_density(counts, sizes) == pytest.approx(measures.relative_density(dense, sizes))
