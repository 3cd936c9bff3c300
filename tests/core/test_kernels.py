import numpy as np
import pytest
from scipy import sparse

from dpl_spark.core.block import RowBlock, block_bounds, deal
from dpl_spark.core.hashing import node_uniforms
from dpl_spark.core.kernels import products
from dpl_spark.core.kernels.moves import Rule, best_moves
from dpl_spark.core.kernels.packing import empty_vectors, pack, unpack
from dpl_spark.core.mixture import Mixture


def random_block(seed, n=50):
    random = np.random.RandomState(seed)
    dense = np.triu(random.randint(1, 9, (n, n)) * (random.rand(n, n) < 0.1), 1).astype(float)
    dense[0, 1:] = 1  # a hub
    dense += dense.T
    rows = sparse.csr_matrix(dense)
    return dense, RowBlock(0, 0, rows.indptr, rows.indices, rows.data)


@pytest.mark.parametrize("chunk_cells", [8, 56, 1 << 19])
@pytest.mark.parametrize(("coarse", "rows_for_a_fetch"), [(False, 4), (True, 4), (True, 0)])
def test_a_product_is_the_same_however_rows_are_cut(chunk_cells, coarse, rows_for_a_fetch, monkeypatch):
    monkeypatch.setattr(products, "_ROWS_FOR_A_FETCH", rows_for_a_fetch)
    monkeypatch.setenv("DPL_SPARK_KERNELS", "numpy")
    monkeypatch.setattr(products, "_CHUNK_CELLS", chunk_cells)
    dense, block = random_block(0)
    packed = pack(np.random.RandomState(1).rand(50, 8), empty_vectors(50, 8, coarse))
    found = products.Multiplier()(packed, 2.0, block)
    assert found == pytest.approx(dense / 2 @ unpack(packed), rel=1e-6)


def test_an_inner_product_leaves_out_edges_between_communities():
    dense, block = random_block(0)
    labels, packed = np.arange(50) % 3, pack(np.random.RandomState(1).rand(50))
    found = unpack(products.inner_product(packed, labels, 1.0, block))
    assert found == pytest.approx((dense * (labels[:, None] == labels)) @ unpack(packed), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_node_that_moves_takes_its_best_modularity_move(seed):
    dense, block = random_block(seed)
    strength, groups = dense.sum(axis=1), np.random.RandomState(seed).randint(6, size=50).astype(np.int32)
    surplus = dense - np.outer(strength, strength) / strength.sum()
    np.fill_diagonal(surplus, 0)
    moved = best_moves(groups, np.bincount(groups, strength), Rule(1 / strength.sum(), seed), block)
    assert np.count_nonzero(moved != groups) > 10
    for node in np.flatnonzero(moved != groups):
        gains = {
            group: surplus[node, groups == group].sum() for group in {*groups[dense[node] > 0], groups[node]}
        }
        assert gains[moved[node]] == pytest.approx(max(gains.values()))


def test_a_nodes_random_number_does_not_depend_on_its_company():
    uniforms = node_uniforms(np.arange(10_000), key=5)
    assert np.array_equal(node_uniforms(np.arange(700, 800), key=5), uniforms[700:800])
    assert np.histogram(uniforms, 4, (0, 1))[0] == pytest.approx([2500] * 4, rel=0.06)


def test_blocks_are_even_and_cover_every_node():
    assert block_bounds(10, 3).tolist() == [0, 3, 6, 10]
    assert block_bounds(10, 99).tolist() == [0, 10]
    assert deal(8, seed=0).tolist() == [6, 2, 1, 7, 3, 0, 5, 4]


def test_a_row_without_counts_gets_the_largest_share():
    mixture = Mixture.from_counts("sbm", np.array([[8.0, 1], [1, 90]]), np.array([4, 6]))
    labels, probability = mixture.classify(sparse.csr_matrix([[0, 0], [3, 0]]))
    assert labels.tolist() == [1, 0]
    assert probability == pytest.approx([0.6, 1], abs=1e-3)
