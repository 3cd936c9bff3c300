"""The splitting that all engines share, run in-process."""

import functools
import operator
import subprocess
import sys
import threading

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark.core.block import block_bounds, deal
from dpl_spark.engines import local
from dpl_spark.engines.building import census, working_ids
from dpl_spark.engines.building.pieces import read_piece
from dpl_spark.engines.building.routing import Layout
from dpl_spark.engines.on_spark.placement import place, waves
from dpl_spark.errors import DplSparkError
from tests.engines.edge_tables import (
    ID_KINDS,
    assert_identical,
    plain_adjacency,
    random_edges,
    reordered,
    split,
)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ID_KINDS)
def test_splitting_keeps_every_edge_once_per_direction(kind, weighted, seed):
    edges = random_edges(seed, kind, weighted)
    graph, blocks = split(edges, seed=seed, block_size=[None, 1, 7, 25][seed])
    names, expected = graph.ids.to_pylist(), plain_adjacency(edges)

    found = []
    for block in blocks:
        assert (block.first, block.nodes.stop) == tuple(graph.bounds[block.index : block.index + 2])
        for row in range(block.n_rows):
            entries = range(*block.indptr[row : row + 2])
            assert len(entries) == graph.degree[block.first + row] > 0
            assert (np.diff(block.indices[entries]) > 0).all()
            for entry in entries:
                found.append((names[block.first + row], names[block.indices[entry]]))
                if weighted:
                    assert block.weights[entry] == functools.reduce(operator.add, sorted(expected[found[-1]]))
    assert sorted(found) == sorted(expected)
    assert graph.ids.type == graph.isolated_ids.type == edges["src"].type


@pytest.mark.parametrize("kind", ID_KINDS)
def test_nodes_are_dealt_from_their_sorted_ids_and_every_row_is_counted(kind):
    edges = random_edges(1, kind, weighted=True)
    graph, _ = split(edges, seed=9)
    rows, adjacency = edges.to_pylist(), plain_adjacency(edges)
    linked = sorted({src for src, _ in adjacency})  # code points sort as their UTF-8 bytes do
    assert graph.ids.to_pylist() == [linked[rank] for rank in deal(len(linked), 9)]
    assert graph.isolated_ids.to_pylist() == sorted(
        {r[e] for r in rows for e in ("src", "dst")} - set(linked)
    )
    assert graph.n_edges == len(adjacency) // 2
    assert graph.self_loops == sum(r["src"] == r["dst"] for r in rows)
    assert graph.zero_weights == sum(r["src"] != r["dst"] and r["weight"] == 0 for r in rows)
    assert graph.repeats == sum(len(weights) - 1 for weights in adjacency.values()) // 2
    assert graph.input_rows == len(rows)
    strength = [sum(sum(w) for (src, _), w in adjacency.items() if src == i) for i in graph.ids.to_pylist()]
    np.testing.assert_allclose(graph.strength, strength)


@pytest.mark.parametrize("kind", ID_KINDS)
def test_blocks_do_not_depend_on_row_order_ends_threads_or_pieces(kind, monkeypatch):
    edges = random_edges(2, kind, weighted=True)
    expected = split(edges, block_size=9, partitions=1)
    monkeypatch.setattr(local, "PIECE_ROWS", 3)
    monkeypatch.setattr(local, "SLICE_ROWS", 1)
    assert_identical(split(reordered(edges, 3), block_size=9, partitions=3), expected)


def test_thousands_of_tiny_blocks_hold_the_same_rows_as_one():
    edges = random_edges(0, n_nodes=3000, n_rows=9000)
    (_, [whole]), (graph, blocks) = split(edges), split(edges, block_size=2)
    assert [block.index for block in blocks] == list(range(graph.n_blocks))
    assert np.array_equal(np.concatenate([block.indices for block in blocks]), whole.indices)


def test_a_hub_keeps_all_its_neighbours():
    leaves = np.arange(1, 300_001)
    graph, _ = split(pa.table({"src": leaves * 0, "dst": leaves}))
    assert graph.degree[graph.ids.index(0).as_py()] == graph.n_edges == len(leaves)


def test_text_ids_whose_hashes_collide_stay_apart(monkeypatch):
    edges = random_edges(0, "text")
    expected, real = split(edges), working_ids._hash_text
    monkeypatch.setattr(
        working_ids, "_hash_text", lambda text, salt: real(text, salt) % np.uint64(3 if salt < 2 else 2**63)
    )
    assert_identical(split(edges), expected)


def test_an_id_outside_the_census_has_no_number():
    _, numbering, _ = census.number_nodes(census.Census.of(np.array([3, 5]), np.array([1, 1])), pa.int64(), 0)
    assert (numbering.of_ids(pa.array([9, 5, 4, 3, 0])) >= 0).tolist() == [False, True, False, True, False]
    assert (numbering.of_range(range(4, 7)) >= 0).tolist() == [False, True, False]


@pytest.mark.parametrize("kind", ["dense", "sparse", "text"])
def test_the_checksum_sees_the_rows_and_not_their_order(kind):
    def checksum(*tables):
        return sum(read_piece(table)[0].checksum() for table in tables) % 2**64

    edges = random_edges(0, kind, weighted=True)
    assert checksum(edges) == checksum(edges[150:], edges[:150])
    assert checksum(edges) != checksum(edges.set_column(1, "dst", edges["dst"][::-1]))
    assert checksum(edges) != checksum(edges.set_column(2, "weight", edges["weight"][::-1]))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"src": [], "dst": []}, "empty.*no rows"),
        ({"src": [1, 2], "dst": [1, 2]}, "empty.*2 are self-loops"),
        ({"src": [1], "dst": [2], "weight": [0.0]}, "empty.*1 have weight 0"),
        ({"src": ["a", "b"], "dst": ["c", None]}, "end point is missing.*src='b', dst=None"),
        ({"src": [1, 1], "dst": [2, 3], "weight": [1.0, -2.0]}, "negative.*dst=3, weight=-2.0"),
        ({"src": [1], "dst": [2], "weight": [float("nan")]}, "weight=nan"),
        ({"src": [1], "dst": [2], "weight": [float("inf")]}, "weight=inf"),
        ({"src": [1, 1], "dst": [2, 3], "weight": [1.0, None]}, "weight=None"),
        ({"src": [1, 2], "dst": [2, 1], "weight": [1e308, 1e308]}, "scale them down"),
    ],
)
def test_bad_edges_are_refused_by_cause_and_leave_no_thread(columns, cause):
    threads = threading.active_count()
    with pytest.raises(DplSparkError, match=cause):
        split(pa.table(columns))
    assert threading.active_count() == threads


def test_preflight_gets_the_nodes_the_rows_and_the_length_of_ids():
    seen = []
    graph, _ = split(random_edges(0), preflight=lambda *size: seen.append(size))
    split(pa.table({"src": ["a", "a"], "dst": ["bcd", "efghi"]}), preflight=lambda *size: seen.append(size))
    assert seen == [(graph.n_nodes, 400, None), (3, 2, 3)]


def test_an_unknown_engine_is_refused():
    with pytest.raises(DplSparkError, match="local, rdd, dataframe"):
        split(random_edges(0), "dask")


def test_the_local_engine_loads_no_spark():
    code = (
        "import sys, pyarrow as pa; from tests.engines.edge_tables import split;"
        "from dpl_spark.spark.session import active_session;"
        "split(pa.table({'src': [1], 'dst': [2]}));"
        "assert active_session() is None and 'pyspark' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=__file__.rsplit("tests", 1)[0])


@pytest.mark.parametrize(
    ("n_nodes", "block_size"), [(2, None), (1001, 1), (1001, 7), (100_003, None), (99_991, 33)]
)
def test_each_node_is_routed_to_the_bundle_of_its_block(n_nodes, block_size):
    layout, nodes = Layout.of(n_nodes, block_size), np.arange(n_nodes)
    blocks = np.searchsorted(block_bounds(n_nodes, block_size), nodes, side="right") - 1
    assert np.array_equal(layout.bundle_of(nodes), blocks // layout.blocks_per_bundle)


def test_partitions_are_balanced_by_edges_around_a_hub():
    sizes = np.array([10] * 15 + [150] + [10] * 15)
    assert np.bincount(place(sizes, 3, lambda: 2, np.inf), sizes).tolist() == [150, 150, 150]


def test_partitions_follow_the_cores_until_they_would_be_too_big():
    def count(megabytes, wanted=None, largest=np.inf):
        return place(np.full(100, megabytes << 20), wanted, lambda: 4, largest).max() + 1

    assert (count(1), count(20), count(20, wanted=3), count(1, wanted=500)) == (4, 8, 3, 100)
    assert count(20, wanted=1, largest=1 << 30) == 4


def test_waves_stay_within_their_budget():
    assert waves(np.array([4, 4, 4, 30, 1, 9]), 10) == [range(2), range(2, 3), range(3, 4), range(4, 6)]


def test_sparse_ids_that_share_a_shortened_hash_stay_apart():
    twin = pow(int(working_ids.ODD), -1, 2**64)  # hashes to 1, and 0 hashes to 0
    values = pa.array(np.array([0, twin, 5, twin, 0], np.uint64).view(np.int64))
    distinct, codes = working_ids.encode(values)
    assert len(distinct) == 3
    assert distinct.take(codes) == values


@pytest.mark.parametrize("count", [200, 60_000, 2**32 - 1])
def test_merged_counts_outgrow_their_parts_type_and_ids_without_an_edge_stay(count):
    parts = [census.Census.of(np.array(ids), np.array([0, count, 0])) for ids in ([1, 4, 5], [2, 4, 5])]
    merged = census.merge([*parts, census.Census.of(np.array([5]), np.array([1]))])
    assert (merged.ids.to_pylist(), merged.counts.tolist()) == ([1, 2, 4, 5], [0, 0, 2 * count, 1])
