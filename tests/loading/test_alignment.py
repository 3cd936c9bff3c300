"""The numbers that communities get, and what is said of bad labels, whatever the order of the rows."""

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark import DplSparkError, evaluate
from dpl_spark.loading.alignment import warm_start
from dpl_spark.loading.given_labels import open_labels
from dpl_spark.progress import Progress
from tests.loading.two_sided_cases import Loaded

RING = [(n, (n + 1) % 10) for n in range(10)]


def aligned(numbers, **columns):
    """The numbers that the first ten nodes start with."""
    earlier = pa.table({"id": np.arange(len(numbers)), "community": numbers, **columns})
    graph, progress = Loaded(RING), Progress(quiet=True)
    initial = warm_start(open_labels(earlier, None, progress), graph.loaded, progress)
    return initial[np.argsort(graph.nodes)].tolist()


def test_any_count_of_communities_that_are_numbered_from_0_keep_their_numbers():
    numbers = np.arange(200_000)[::-1] // 2
    assert aligned(numbers) == numbers[:10].tolist()


def test_our_own_output_keeps_numbers_that_are_far_apart():
    numbers = [70_000] * 3 + [3_000_000] * 7
    assert aligned(numbers, degree=[1] * 10) == numbers
    assert aligned(numbers) == [1] * 3 + [0] * 7
    assert aligned([10**12] * 10, degree=[1] * 10) == [0] * 10


@pytest.mark.parametrize(
    ("ids", "cause"),
    [([1, 1, 2, 2, 3, 3], "in two communities"), ([14, 13, 15, 12, 11, 16], r"\[11, 12, 13\]")],
)
def test_errors_name_the_same_ids_in_any_order_of_the_rows(ids, cause):
    labels, messages = pa.table({"id": ids, "community": [0, 1] * 3}), set()
    for rows in (labels, labels.take([5, 4, 3, 2, 1, 0])):
        with pytest.raises(DplSparkError, match=cause) as error:
            evaluate(RING, rows, quiet=True)
        messages.add(str(error.value))
    assert len(messages) == 1


def test_a_repeated_column_is_refused():
    with pytest.raises(DplSparkError, match="more than one column 'id'"):
        evaluate(RING, pa.table([[1], [2], [0]], names=["id", "id", "community"]), quiet=True)


@pytest.mark.filterwarnings("ignore:.*have no label")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("k", [3, 300])
def test_modularity_is_that_of_the_fractional_weights_themselves(directed, k):
    random = np.random.default_rng(0)
    src, dst = np.nonzero(np.triu(random.random((600, 600)) < 0.02, 1))
    weights, labels = random.lognormal(0, 3, len(src)), random.integers(-1, k, 600)
    counts = np.zeros((k + 1, k + 1))
    np.add.at(counts, (labels[src], labels[dst]), weights)
    counts = (counts if directed else counts + counts.T)[:k, :k]
    counts /= counts.sum()
    edges = pa.table({"src": src, "dst": dst, "weight": weights})
    measures = evaluate(
        edges, dict(enumerate(labels)), weight=True, directed=directed, block_size=100, quiet=True
    )
    assert measures["modularity"] == pytest.approx(counts.trace() - counts.sum(0) @ counts.sum(1), abs=1e-14)
