"""With its budgets lowered, a small graph is fitted in the form that a billion nodes would be."""

import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest

from dpl_spark.core import arrays
from dpl_spark.core.kernels import library, transposes
from dpl_spark.core.kernels.packing import empty_vectors, pack, unpack
from dpl_spark.engines import node_rows
from dpl_spark.engines.local import LocalEngine
from dpl_spark.fit import budget
from dpl_spark.fit.starts import iteration
from dpl_spark.limits import MAX_NODES
from tests.conftest import ROOT
from tests.fit.graphs import fitted, many_communities


@pytest.fixture
def no_budget(on_the_engine, monkeypatch):
    monkeypatch.setattr(budget, "_TERM_BYTES", 0)
    monkeypatch.setattr(iteration, "_DRAWN_ROWS", 2000)
    monkeypatch.setattr(node_rows, "HEAD_ROWS", 2000)


def faint_graph(n, k, degree, signal):
    """No method finds the communities where `signal` is below 1 (Decelle et al. 2011)."""
    return many_communities(n, k, 5, signal / np.sqrt(degree), degree)


def spectral_nmi(graph, k):
    src, dst, truth = graph
    return fitted(src, dst, k, init="spectral", repair=False).nmi(truth)


@pytest.mark.parametrize("n_nodes", [30_000_000, MAX_NODES])
@pytest.mark.parametrize("k", [None, 10, 1000])
def test_no_size_takes_the_vectors_away_or_sends_more_for_a_node(n_nodes, k):
    assert budget.spectral_columns(n_nodes, k or 1, k or n_nodes) == 16
    assert budget.pass_bytes(n_nodes, k) == 18 * n_nodes


@pytest.mark.parametrize(("n", "k", "degree", "signal"), [(20_000, 10, 20, 1.6), (3000, 3, 400, 2)])
def test_faint_communities_are_found_as_well_as_with_no_limit(n, k, degree, signal, request):
    graph = faint_graph(n, k, degree, signal)
    unlimited = spectral_nmi(graph, k)
    request.getfixturevalue("no_budget")
    assert spectral_nmi(graph, k) > max(unlimited - 0.03, 0.75)


def test_more_communities_than_vectors_are_found(no_budget):
    assert spectral_nmi(faint_graph(21_000, 30, 20, 2.2), 30) > 0.97


def test_a_signal_that_has_not_yet_cleared_the_noise_is_used(no_budget):
    assert spectral_nmi(faint_graph(40_000, 10, 20, 1.3), 10) > 0.45


def test_passes_carry_a_few_bytes_for_a_node(no_budget, monkeypatch):
    run, sizes = LocalEngine.run, []

    def measured(engine, name, task, bytes_per_node=8):
        results = run(engine, name, task, bytes_per_node)
        sizes.append([len(pickle.dumps(each)) for each in (task, results)])
        return results

    monkeypatch.setattr(LocalEngine, "run", measured)
    src, dst, truth = faint_graph(20_000, 10, 20, 2.2)
    assert fitted(src, dst, 10).nmi(truth) > 0.97
    assert np.all(np.max(sizes, axis=0) / len(truth) < [19, 10])


def test_products_by_columns_give_the_labels_of_those_by_rows(no_budget, monkeypatch):
    """The first term repeats, so its product is one with renumbered columns, which no later one may reuse."""
    monkeypatch.setenv(library.SWITCH, "numpy")
    src, dst, _ = faint_graph(20_000, 10, 20, 1.6)
    found = []
    for by_columns in (False, True):
        monkeypatch.setattr(transposes, "_COO_IS_QUICK", by_columns)
        found.append(fitted(src, dst, 10, init="spectral", repair=False).fit)
    assert np.array_equal(found[0].labels, found[1].labels)
    assert np.array_equal(found[0].probability, found[1].probability)


def test_coarse_rows_keep_their_numbers_whatever_their_size():
    random = np.random.RandomState(0)
    sizes = 10.0 ** random.uniform(-12, 3, (5000, 1))
    values = random.standard_normal((5000, 16))
    restored = unpack(pack(values * sizes, empty_vectors(5000, 16, coarse=True))) / sizes
    assert np.square(restored - values).mean() < 0.01
    assert np.all((restored * values > 0) | (np.abs(values) < 1e-5))


@pytest.mark.parametrize("k", [1, 7, 300, 200_000])
def test_counts_in_chunks_are_those_of_numpy(k):
    random = np.random.RandomState(k)
    labels, others, weights = random.randint([[k], [5], [9]], size=(3, 150_000))
    assert np.array_equal(
        arrays.label_sums(arrays.narrow(labels, k), k, weights), np.bincount(labels, weights, k)
    )
    expected = np.unique(labels * 5 + others, return_inverse=True, return_counts=True)
    assert all(map(np.array_equal, arrays.overlaps(arrays.narrow(labels, k), others, 5), expected))


ANOTHER_PROCESSOR = """
import zlib
from dpl_spark.fit import budget
from tests.fit.graphs import fitted, many_communities
budget.HELD_ENTRIES = budget.FINE_NODES = 0
print(zlib.crc32(fitted(*many_communities(20_000, 10, 5, 0.4, 20)[:2], 10).fit.labels))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names one of OpenBLAS's x86 kernels")
def test_the_rounding_of_another_processor_changes_no_label():
    def checksum(**environment):
        command = [sys.executable, "-c", ANOTHER_PROCESSOR]
        return subprocess.check_output(command, cwd=ROOT, env={**os.environ, **environment})

    assert checksum() == checksum(OPENBLAS_CORETYPE="Nehalem")
