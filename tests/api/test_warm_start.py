import pyarrow as pa
import pytest

from dpl_spark import DplSparkError, detect_communities
from tests.sample_graph import QUICK, TRUTH, communities, pairs, quick_fit, read_text


def renamed(names):
    return {node: names[community] for node, community in communities(read_text(TRUTH)).items()}


def test_communities_keep_their_numbers_while_nodes_come_and_go():
    today = renamed([7, 2, 0, 3])
    yesterday = {**{node: label for node, label in today.items() if node % 10}, 900: 2, 901: 5}
    found = detect_communities(pairs(), initial_labels=yesterday)

    assert communities(found.labels) == today
    assert (found.summary.k, found.summary.sizes) == (4, [80, 0, 100, 60, 0, 0, 0, 160])
    assert found.communities["community"].to_pylist() == [0, 2, 3, 7]


@pytest.mark.parametrize("names", [["d", "c", "a", "b"], [10**12, 5, 3, 2000]])
def test_other_labels_are_numbered_largest_first(names):
    assert communities(detect_communities(pairs(), initial_labels=renamed(names)).labels) == renamed(range(4))


@pytest.mark.parametrize("form", ["result", "table", "pandas", "series", "out.csv", "out.parquet"])
def test_earlier_labels_come_in_any_form(form, tmp_path):
    earlier = detect_communities(pairs(), initial_labels=renamed([3, 2, 1, 0]))
    frame = earlier.labels.to_pandas()
    forms = {
        "result": earlier,
        "table": earlier.labels,
        "pandas": frame,
        "series": frame.set_index("id").community,
    }
    if form not in forms:
        earlier.write_labels(tmp_path / form)
    found = detect_communities(pairs(), initial_labels=forms.get(form, tmp_path / form))
    assert communities(found.labels) == renamed([3, 2, 1, 0])


def test_k_is_the_earlier_number_unless_a_search_is_asked_for():
    merged = renamed([0, 1, 2, 2])
    assert detect_communities(pairs(), initial_labels=merged).summary.k == 3
    assert detect_communities(pairs(), k="auto", initial_labels=merged).summary.k == 4
    assert detect_communities(pairs(), k=2, initial_labels=merged).summary.k == 2


def test_negative_and_missing_communities_mean_no_label():
    earlier = {**renamed([1.0, 0.0, 2.0, 3.0]), 0: -1.0, 1: float("nan")}
    assert communities(detect_communities(pairs(), initial_labels=earlier).labels) == renamed([1, 0, 2, 3])


def test_earlier_rows_without_an_edge_say_nothing(tmp_path):
    detect_communities([(1000, 1001)], k=1, nodes=range(400)).write_labels(tmp_path / "earlier.csv")
    with pytest.raises(DplSparkError, match="to no node that has an edge"):
        detect_communities(pairs(), initial_labels=tmp_path / "earlier.csv")


def test_a_settled_result_stays_as_it_is():
    again = detect_communities(pairs(), initial_labels=quick_fit(), repair=QUICK["repair"])
    assert communities(again.labels) == communities(quick_fit().labels)


@pytest.mark.parametrize(
    ("earlier", "message"),
    [
        ({"a": 0, "b": 1}, "for this graph"),
        (pa.table({"id": [1, 1], "community": [0, 1]}), "node 1 in two communities"),
        ({1: 0.5}, "whole numbers or text"),
        ([0, 1, 1], "labels must be"),
        (pa.table({"id": [1]}), "labels must be"),
    ],
)
def test_unusable_labels_are_refused(earlier, message):
    with pytest.raises(DplSparkError, match=message):
        detect_communities(pairs(), initial_labels=earlier)
