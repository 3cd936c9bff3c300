"""Each compiled kernel gives the bits of its NumPy form, also with hubs, empty rows and weights."""

import os
from dataclasses import astuple, replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from dpl_spark.core.arrays import narrow
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels import (
    library,
    linking,
    moves,
    packing,
    products,
    shortlists,
    sorting,
    sums,
    transposes,
)
from dpl_spark.core.pooled import as_matrix

pytestmark = pytest.mark.parametrize("seed", range(24))


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.delenv(library.SWITCH, raising=False)
    if not library.is_compiled():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "the kernels are not built; run `make install`"
        )


class Case:
    def __init__(self, seed):
        self.random = random = np.random.RandomState(seed)
        self.n = n = [1, 2, 40, 700, 6000, 70_000][seed % 6]
        linked = random.permutation(n)[: max(1, n * 9 // 10)]  # the other rows are empty
        src, dst = random.choice(linked, (2, min(5 * n, 60_000)))
        src[: len(src) // 3] = linked[0]  # a hub
        half = sparse.csr_matrix(
            ((src != dst) * random.randint(1, 5000, len(src)).astype(float), (src, dst)), (n, n)
        )
        matrix = (half + half.T).tocsr()
        matrix.eliminate_zeros()
        self.weighted = seed // 6 % 2 == 1
        self.whole = self.rows(matrix, 0)
        first = random.randint(n)
        self.block = self.rows(matrix[first:], first)
        self.k = k = int(random.choice([1, 2, 7, 64, 65, 300, n + 1, 100_000]))
        # Multiples of 2,048 share a slot of the compiled hash table.
        labels = random.randint(k, size=n)
        self.labels = narrow(labels // 2048 * 2048 if seed % 4 == 3 and k > 2048 else labels, k)
        self.strength = sums.row_strength(self.whole)
        self.volumes = np.bincount(self.labels, self.strength, k)
        total = max(self.strength.sum(), 1)
        self.rule = moves.Rule(random.choice([1, 30]) / total, seed << 40, random.choice([0, 0.01]) * total)

    def rows(self, matrix, first):
        splits = matrix.indptr[:-1] + self.random.randint(np.diff(matrix.indptr) + 1).astype(np.int32)
        weights = matrix.data if self.weighted else None
        return RowBlock(0, first, matrix.indptr, matrix.indices, weights, splits)


def assert_same(work):
    with library.switched_off():
        assert not library.is_compiled()
        expected = work()
    for ours, theirs in zip(work(), expected, strict=True):
        assert np.array_equal(ours, theirs)


def in_order(rows, k):
    matrix = as_matrix(rows, k).sorted_indices()
    return matrix.indptr, matrix.indices, matrix.data


def test_sums_by_label(seed):
    case = Case(seed)
    assert_same(lambda: in_order(sums.sum_by_label(case.block, case.labels, case.k), case.k))


@pytest.mark.parametrize("way", [None, 0, 1])
def test_collapsing(seed, way):
    case = Case(seed)

    def work():
        own, totals, upper = sums.collapse(case.block, case.labels, case.k, way)
        return own, totals, *in_order(upper, case.k)

    assert_same(work)


def test_moves_at_once(seed):
    case = Case(seed)
    assert_same(lambda: [moves.best_moves(case.labels, case.volumes, case.rule, case.block)])


def test_sweeps(seed):
    case = Case(seed)

    def work():
        state = case.labels.astype(np.int32), case.volumes.copy(), np.arange(case.n) % 7 > 0
        return *(moves.sweep(case.whole, case.strength, *state, case.rule) for _ in range(3)), *state

    assert_same(work)


@pytest.mark.parametrize("ways", [1, 2])
@pytest.mark.parametrize("length", [1, 3, 5])
def test_shortlists(seed, length, ways):
    case = Case(seed)
    random, k = case.random, case.k
    rows, columns = random.choice(case.labels, (2, min(k * k, 20_000))).astype(np.int32)
    places = rows, columns + k * random.randint(ways, size=len(rows), dtype=np.int32)
    cells = sparse.csr_array((random.randint(-3, 4, len(rows)).astype(float), places), shape=(k, ways * k))
    terms = (
        random.randint(3, size=size) * 0.1 for size in (ways * k, k)
    )  # few values, so that there are ties
    scores = shortlists.Scores(cells.toarray() if k <= shortlists.FEW_LABELS else cells, 0.3, *terms)
    assert_same(lambda: shortlists.shortlist(case.block, case.labels, scores, length))


@pytest.mark.parametrize("columns", [1, 3, 8, 16, 32, 48])
def test_products(seed, columns):
    case = Case(seed)
    values = case.random.standard_normal((case.n, columns))
    assert_same(lambda: [packing.pack(values), *products_by_parts(packing.pack(values), case.block)])


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("rows", ["undirected", "directed", "by direction"])
def test_products_by_kept_transposes(seed, rows, coarse, monkeypatch):
    monkeypatch.setattr(transposes, "_COO_IS_QUICK", coarse or seed % 2)  # it is right in every SciPy
    monkeypatch.setattr(transposes, "_ROWS_FOR_A_STEP", np.inf)
    case = Case(seed)
    block = {
        "undirected": replace(case.block, splits=None),
        "directed": replace(case.block, indices=case.block.indices[::-1].copy()),  # such rows are not sorted
        "by direction": case.block.by_direction(),
    }[rows]
    values = case.random.standard_normal((2, case.n, 16)) * 10.0 ** case.random.randint(-9, 9, (case.n, 1))
    terms = [packing.pack(some, packing.empty_vectors(case.n, 16, coarse)) for some in values]
    kept, parts = transposes.Transposes(), block.cut(min(3, block.n_rows))

    def work():
        return [products.Multiplier(kept)(term, 7.3, part) for term in terms for part in parts]

    assert_same(work)
    suited = [part for part in parts if block.splits is None and (len(part.indices) or not coarse)]
    assert len(kept) == len(suited)


def products_by_parts(packed, block):
    multiplier = products.Multiplier()
    return [multiplier(packed, 7.3, part) for part in block.cut(min(3, block.n_rows))]


@pytest.mark.parametrize("columns", [8, 16, 24, 32, 48])
def test_coarse_products(seed, columns, monkeypatch):
    monkeypatch.setattr(products, "_ROWS_FOR_A_FETCH", 4 * (seed // 6 % 2))  # NumPy's two ways to fetch
    case = Case(seed)
    sizes = 10.0 ** case.random.randint(-25, 9, (case.n, 1))  # beyond the range of the units, at both ends
    values = case.random.standard_normal((case.n, columns)) * sizes * (case.random.rand(case.n, 1) > 0.1)
    factors = case.random.rand(case.n)

    def work():
        packed = packing.pack(values, packing.empty_vectors(case.n, columns, coarse=True))
        unpacked = packing.unpack(packed), packing.unpack(packed, factors)
        return packed, *unpacked, *products_by_parts(packed, case.block)

    assert_same(work)


def test_inner_products(seed):
    case = Case(seed)
    packed = packing.pack(case.random.standard_normal(case.n))
    assert_same(lambda: [products.inner_product(packed, case.labels, 7.3, case.block)])


def test_linking(seed):
    case = Case(seed)
    pieces = narrow(case.random.permutation(case.n), case.n)
    pairs = case.random.randint(case.n, size=(3, case.n // 4))
    assert_same(lambda: [linking.reach(labels, pieces, case.block) for labels in (None, case.labels)])
    assert_same(lambda: [linking.unite(pairs[0], seconds, case.n) for seconds in (pairs[1], pairs[1:].T)])


def test_occurrences(seed):
    case = Case(seed)
    assert_same(lambda: [sorting.occurrences(values, case.k) for values in (case.labels, case.labels[:0])])


@pytest.mark.parametrize("by_digits", [False, True])
def test_sorting(seed, by_digits, monkeypatch):
    if by_digits:
        monkeypatch.setattr(sorting, "_TRIAL_KEYS", 2)
        monkeypatch.setattr(sorting, "_numpy_sorts_faster", lambda: False)
    case = Case(seed)
    size = [0, case.n][seed > 0]
    keys = case.random.randint(2**63, size=size) & case.random.randint(2**63) >> case.random.randint(60)
    assert_same(lambda: [sorting.sorted_keys(keys.copy()), sorting.sorted_keys(np.tile(keys, 2)[::2])])
    for values in (case.labels, case.labels.astype(np.int32), keys % 2**31):
        assert_same(partial(sorting.sorted_and_order, values))
        ranked, order = sorting.sorted_and_order(values)
        assert np.array_equal(order, np.argsort(values, kind="stable"))
        assert np.array_equal(ranked, np.sort(values))


def test_unaligned_and_read_only_arrays_are_taken(seed):
    def unaligned(array):
        return None if array is None else np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1)

    case = Case(seed)
    block = RowBlock(0, case.block.first, *map(unaligned, astuple(case.block)[2:]))
    assert_same(lambda: [moves.best_moves(unaligned(case.labels), unaligned(case.volumes), case.rule, block)])
