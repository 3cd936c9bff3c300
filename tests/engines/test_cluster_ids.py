"""Graphs whose ids stay on the cluster, held against the local engine."""

import copy
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark import limits
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.errors import DplSparkError
from dpl_spark.spark.frames import to_dataframe, to_table
from tests.engines.edge_tables import assert_identical, opened, random_edges, reordered, split

pytestmark = pytest.mark.spark
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def every_graph_is_large(monkeypatch):
    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 0)


def columns_for(n_rows):
    rows = np.arange(n_rows)
    sides = pa.array(["src", "dst"]).take(rows % 2)
    return pa.table(
        {"row": rows - 3, "small": rows.astype(np.int32), "exact": rows / 4, "real": rows / 7, "side": sides}
    )


def views(spark):
    return [view for view in spark.sql("show views").collect() if "dpl_spark" in view.viewName]


@pytest.mark.parametrize(
    ("session", "engine", "kind", "staged"),
    [
        ("spark", "rdd", "text", False),
        ("spark", "rdd", "dense", False),
        ("connect_spark", "dataframe", "sparse", False),
        pytest.param("spark", "rdd", "top", False, marks=slow),
        pytest.param("spark", "rdd", "int8", False, marks=slow),
        pytest.param("spark", "dataframe", "int32", False, marks=slow),
        pytest.param("spark", "dataframe", "text", True, marks=slow),
        pytest.param("connect_spark", "dataframe", "text", True, marks=slow),
    ],
)
def test_blocks_and_ids_are_the_local_ones(request, tmp_path, session, engine, kind, staged):
    spark, edges = request.getfixturevalue(session), random_edges(1, kind, weighted=True)
    graph, blocks = split(edges, seed=4, block_size=7)
    nodes = pa.concat_arrays([graph.ids, graph.isolated_ids])
    frame, scratch = to_dataframe(spark, reordered(edges, 2)), str(tmp_path) if staged else None
    with opened(frame, engine, seed=4, block_size=7, scratch_dir=scratch) as running:
        ids = running.graph.ids
        assert isinstance(ids, ClusterIds)
        comparable = replace(running.graph, ids=graph.ids, isolated_ids=graph.isolated_ids)
        assert_identical((comparable, running.run("copy", copy.copy)), (graph, blocks))
        ids.keep()
    in_rows, columns = nodes.take(ids.order), columns_for(len(nodes))
    assert in_rows.to_pylist() == sorted(nodes.to_pylist())
    assert (ids.collect(), ids.take(np.array([59, 0, 59, 31]))) == (in_rows, in_rows.take([59, 0, 59, 31]))
    expected = columns.add_column(0, "id", in_rows)
    parts = list(ids.map("copy", copy.copy, columns))
    assert len(parts) == 2
    assert pa.concat_tables(parts) == expected
    assert to_table(ids.frame(columns)) == expected
    assert ids.where.startswith(f"in {tmp_path}" if staged else "cached on the executors")
    ids.close()
    ids.close()
    assert not list(tmp_path.iterdir())
    assert not views(spark)
    with pytest.raises(DplSparkError, match="have been freed"):
        ids.collect()
