"""Two-sided ids: tagging them, getting them back, and matching labels and nodes to them."""

import pyarrow as pa
import pytest

from dpl_spark import DplSparkError
from dpl_spark.io.output import write_labels
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.loading.alignment import align
from dpl_spark.loading.given_labels import open_labels
from dpl_spark.loading.inputs import load_edges
from dpl_spark.loading.pairing import Purpose
from dpl_spark.loading.requests import read_options
from dpl_spark.loading.sides import tag_edges
from dpl_spark.progress import Progress
from tests.loading.two_sided_cases import ID_KINDS, PAIRS, UUIDS, Loaded

QUIET = Progress(quiet=True)


def communities(loaded, labels):
    found = align(open_labels(labels, None, QUIET), loaded.loaded, Purpose("labels", len(loaded.nodes)))
    return dict(zip(loaded.nodes, found.communities.tolist(), strict=True)), found.left_over


@pytest.mark.parametrize("kind", ID_KINDS)
def test_ids_come_back_as_they_went_in(kind):
    edges = [tuple(map(ID_KINDS[kind], pair)) for pair in PAIRS]
    loaded = Loaded(edges, bipartite=True)
    assert loaded.pairs == set(edges)
    assert sorted(loaded.nodes) == sorted({("src", a) for a, _ in edges} | {("dst", b) for _, b in edges})
    assert (loaded.counts["edges"], loaded.counts["self_loops"]) == (6, 0)
    assert pa.types.is_integer(loaded.graph.ids.type) == (kind in ("small", "roomy"))


def test_narrow_integers_keep_their_type_and_do_not_overflow():
    ends = pa.array([127, -128], pa.int8())
    loaded = Loaded(pa.table({"src": ends, "dst": ends}), bipartite=True)
    assert (loaded.pairs, loaded.loaded.ids.type) == ({(127, 127), (-128, -128)}, pa.int8())


@pytest.mark.parametrize("users", [["7", "x"], UUIDS[:2]])
def test_sides_of_two_types_come_back_as_text(users):
    loaded = Loaded(list(zip(users, [7, 8], strict=True)), bipartite=True)
    assert loaded.pairs == {(str(users[0]), "7"), (str(users[1]), "8")}
    assert len(loaded.nodes) == 4


@pytest.mark.parametrize("kind", ID_KINDS)
@pytest.mark.parametrize("extension", ["csv", "tsv", "parquet"])
def test_written_labels_keep_their_columns_and_match_their_nodes(tmp_path, kind, extension):
    loaded = Loaded([tuple(map(ID_KINDS[kind], pair)) for pair in PAIRS], bipartite=True)
    numbers = list(range(6))
    columns = {"id": loaded.loaded.ids, "community": numbers, "degree": numbers, "side": loaded.loaded.sides}
    path = tmp_path / f"labels.{extension}"
    write_labels(sort_by_id(pa.table({**columns, "level_0": numbers})), str(path), QUIET)
    assert communities(loaded, path) == (dict(zip(loaded.nodes, numbers, strict=True)), 0)
    if extension == "csv":
        assert path.read_text().startswith("id,community,degree,side,level_0\n")


def test_rows_go_by_id_and_then_src_first():
    table = sort_by_id(pa.table({"id": [2, 1, 1], "side": ["src", "dst", "src"]}))
    assert table.to_pydict() == {"id": [1, 1, 2], "side": ["src", "dst", "src"]}


@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        (pa.int8(), [127, -128, 0]),
        (pa.int64(), [2**31 - 1, 5, 0]),
        (pa.int64(), [2**31, 5, 0]),
        (pa.int64(), [2**63 - 1, -(2**63), 0]),
        (pa.uint64(), [2**63 + 1, 2**63 - 1, 2**63]),
        (pa.int32(), []),
    ],
)
def test_integer_ids_of_any_span_are_sorted(kind, ids):
    assert sort_by_id(pa.table({"id": pa.array(ids, kind)}))["id"].to_pylist() == sorted(ids)


def test_labels_without_sides_go_to_the_side_that_has_the_id():
    loaded = Loaded(PAIRS, bipartite=True)
    found, left_over = communities(loaded, {"2": 0, "3": 1, "02": 1})
    assert ({node: c for node, c in found.items() if c >= 0}, left_over) == (
        {("src", 2): 0, ("dst", 3): 1},
        1,
    )
    with pytest.raises(DplSparkError, match=r"which node 1 is.*side"):
        communities(loaded, {2: 0, 1: 1})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,community,side\n1,0,user\n", "side 'user'; write src"),
        ("id,community,side\n1,0,\n", "side ''; write src"),
        ("id,community,side\n1,0,src\n1,1,src\n", "more than one community"),
        ("user,side,label\n2,src,0\n3,dst,1\n", "name the columns id, community and side"),
    ],
)
def test_bad_sides_in_a_label_file_are_refused(tmp_path, text, cause):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(DplSparkError, match=cause):
        communities(Loaded(PAIRS, bipartite=True), tmp_path / "labels.csv")


@pytest.mark.parametrize(
    "text",
    [
        "id,side\n0,left\n1,left\n2,right\n",
        "id,community,side\n0,0,left\n1,0,\n2,1,right\n",
        "".join(f'{{"id": {n}, "community": {n // 2}, "side": true}}\n' for n in range(3)),
    ],
)
def test_a_plain_graph_takes_any_column_named_side_as_before(tmp_path, text):
    (tmp_path / "labels.txt").write_text(text)
    assert communities(Loaded(PAIRS), tmp_path / "labels.txt") == ({0: 0, 1: 0, 2: 1, 3: -1}, 0)


def test_listed_nodes_join_their_side_and_leave_the_others_alone(tmp_path):
    (tmp_path / "nodes.csv").write_text("side,id\nDST,2\nsrc,2\nsrc,9\ndst,9\ndst,9\n")
    table = pa.table({"side": ["dst", "src", "src", "dst"], "id": [2, 2, 9, 9]})
    plain = Loaded(PAIRS, bipartite=True, nodes=[0, 3]).nodes
    for nodes in (tmp_path / "nodes.csv", table):
        assert Loaded(PAIRS, bipartite=True, nodes=nodes).nodes == [
            *plain,
            ("src", 9),
            ("dst", 2),
            ("dst", 9),
        ]
    with pytest.raises(DplSparkError, match=r"node 9 has no edge.*side"):
        Loaded(PAIRS, bipartite=True, nodes=[0, 9])


def test_known_nodes_get_the_tags_of_new_edges():
    tagged, tagging = tag_edges(load_edges([(7, 7)], read_options({}), None, QUIET, bipartite=True).data)
    ids = ["7", "7", "007", "x", str(2**62)]
    known = tagging.tag_table(pa.table({"id": ids, "side": ["src"] + ["dst"] * 4, "community": range(5)}))
    assert known.to_pydict() == {
        "id": [tagged[end][0].as_py() for end in ("src", "dst")],
        "community": [0, 1],
    }
    assert tagging.untag_table(known).to_pydict() == {
        "id": [7, 7],
        "community": [0, 1],
        "side": ["src", "dst"],
    }


def test_lookalike_ids_are_sought_within_a_side():
    assert Loaded([("a b", "a\u00a0b")], bipartite=True).warnings == []
    assert "no-break" in Loaded([("a b", "x"), ("a\u00a0b", "x")], bipartite=True).warnings[0]
