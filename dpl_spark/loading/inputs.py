"""Bring edges, nodes and labels from every form that callers have them in to one form each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.edges import Edges, from_dataframe, from_table, read_local, read_spark
from dpl_spark.io.fs.paths import table_name
from dpl_spark.io.labels import read_labels, read_nodes
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.io.tables.binary_ids import is_binary
from dpl_spark.io.tables.columns import NODES, choose_columns, edge_content
from dpl_spark.io.tables.id_matching import is_text
from dpl_spark.loading import in_memory
from dpl_spark.loading.graph_objects import as_graph
from dpl_spark.loading.pandas_frames import edge_columns, id_columns, is_pandas, names_ids_in_index
from dpl_spark.loading.requests import is_path, path_text
from dpl_spark.loading.session_choice import is_a, is_dataframe, is_graph_frame, is_pandas_on_spark
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_table
from dpl_spark.spark.session import ship_package


def load_edges(
    edges: Any,
    options: ReadOptions,
    spark: Any,
    progress: Progress,
    in_process: bool = False,
    merge: bool = True,
    *,
    directed: bool = False,
    bipartite: bool = False,
) -> Edges:
    """Spark reads the files, if there is a session and `in_process` is off. Other input stays where it is.

    With `merge`, text that is mostly repeats gives fewer rows for the same graph. With `bipartite`, the
    ids are still without their tags.
    """
    content = edge_content(directed, bipartite)
    if spark is not None:
        ship_package(spark)
    if is_path(edges):
        path = path_text(edges, "edge list")
        if spark is None or (in_process and table_name(path) is None):
            return read_local(path, options, progress, spark, merge, content)
        return read_spark(spark, path, options, progress, merge, content)

    nodes = None
    if is_graph_frame(edges):
        edges, nodes = edges.edges, load_nodes(edges.vertices, spark, progress)
    elif is_a(edges, "pyspark", "RDD"):
        edges = _from_rdd(edges, spark)
    elif (graph := as_graph(edges, content, options)) is not None:
        edges, nodes = graph
        options = replace(options, src=None, dst=None, weight=None if options.weight is None else "weight")
    elif is_pandas(edges):
        edges, options = edge_columns(edges, options, bipartite)

    if is_dataframe(edges):
        if edges.isStreaming:
            raise DplSparkError("a streaming DataFrame has no end; write it to a table and pass that")
        read = from_dataframe(edges, options, progress, content)
    elif (table := in_memory.as_table(edges)) is not None:
        read = from_table(table, options, progress, content)
    elif (rows := in_memory.edge_rows(edges, options)) is not None:
        read = from_table(*rows, progress, content)
    else:
        raise DplSparkError(
            f"cannot take edges from {type(edges).__name__}; pass a path, a DataFrame or other table, an "
            "array, RDD or iterable of pairs, a SciPy sparse matrix, a GraphFrame, "
            "or a NetworkX or igraph graph"
        )
    return replace(read, declared_nodes=nodes)


def load_nodes(nodes: Any, spark: Any, progress: Progress) -> pa.Table:
    """`id` from a file, from a table's column `id` or `node` (or else its first), or from any collection.

    A column `side` comes along.
    """
    if is_path(nodes):
        return read_nodes(path_text(nodes, "node file"), progress, spark)
    if is_pandas(nodes) and (nodes.ndim == 2 or names_ids_in_index(nodes)):
        nodes = id_columns(nodes)
    elif is_pandas_on_spark(nodes):
        nodes = nodes.to_frame().spark.frame()
    if is_dataframe(nodes):
        used = _node_columns(nodes.columns)
        numbered = nodes.toDF(*(f"c{i}" for i in range(len(nodes.columns))))
        nodes = to_table(numbered.select(*(f"c{at}" for at in used.values())).toDF(*used))
    if (table := in_memory.as_table(nodes)) is not None and table.num_columns:
        columns = {name: table[at] for name, at in _node_columns(table.column_names).items()}
        return pa.table({**columns, "id": _checked_ids(columns["id"], "nodes")})
    if not isinstance(nodes, Iterable):
        raise DplSparkError(f"nodes must be a path, a table or a list of ids, not {type(nodes).__name__}")
    return pa.table({"id": _checked_ids(nodes if hasattr(nodes, "__array__") else list(nodes), "nodes")})


def _node_columns(names: list[str]) -> dict[str, int]:
    if "id" in names:
        return {name: names.index(name) for name in ("id", "side") if name in names}
    columns = choose_columns(names, len(names), NODES, ReadOptions(), "the table of nodes")
    return dict(zip(columns.roles(NODES), columns.used, strict=True))


def load_labels(labels: Any, spark: Any, progress: Progress) -> pa.Table:
    """Columns id and community, and degree and side where the labels have them."""
    if is_path(labels):
        return read_labels(path_text(labels, "label file"), progress, spark)
    if is_a(labels, "dpl_spark", "Communities"):
        labels = labels.to_arrow()
    elif isinstance(labels, Mapping) or is_a(labels, "pandas", "Series"):
        columns = map(in_memory.as_array, zip(*labels.items(), strict=True))
        labels = pa.table(list(columns), names=["id", "community"]) if len(labels) else None
    elif is_pandas(labels):
        labels = id_columns(labels, least=2)
    if is_dataframe(labels):
        labels = to_table(labels)
    table = in_memory.as_table(labels)
    used = label_columns([] if table is None else table.column_names)
    assert table is not None
    found = {name: table[at] for name, at in used.items()}
    return pa.table(
        {
            **found,
            "id": _checked_ids(found["id"], "labels"),
            "community": in_memory.as_array(found["community"]),
        }
    )


def label_columns(names: list[str]) -> dict[str, int]:
    """Where a caller's table has id and community, and any degree and side."""
    if len(set(names)) < 2:
        raise DplSparkError(
            "labels must be a path, an earlier result, a table with columns id and community, "
            "or a dict from id to community that is not empty"
        )
    id_name = "id" if "id" in names else next(name for name in names if name != "community")
    label_name = "community" if "community" in names else next(name for name in names if name != id_name)
    used = {"id": id_name, "community": label_name}
    if "degree" in names:
        used["degree"] = "degree"
    if names.count("side") == 1 and "side" not in (id_name, label_name):
        used["side"] = "side"
    if repeated := [name for name in used.values() if names.count(name) > 1]:
        raise DplSparkError(f"the labels have more than one column {repeated[0]!r}; keep one")
    return {role: names.index(name) for role, name in used.items()}


def _checked_ids(values: Any, what: str) -> pa.Array:
    ids = in_memory.as_array(values)
    if len(ids) == 0:
        return pa.array([], pa.int64())
    if pa.types.is_decimal(ids.type) and ids.type.scale == 0:  # Spark's type for integers beyond 2^63
        ids = ids.cast(pa.string())
    check_ids(ids.type, ids.null_count, what)
    return ids


def check_ids(kind: pa.DataType, missing: int, what: str) -> None:
    if missing:
        raise DplSparkError(f"the {what} have {missing:,} missing ids; drop those rows")
    if not (pa.types.is_integer(kind) or is_text(kind) or is_binary(kind)):
        raise DplSparkError(f"the ids of the {what} are of type {kind}; cast them to integers or strings")


def _from_rdd(rdd: Any, spark: Any) -> Any:
    head = rdd.take(1)
    if not head:
        raise DplSparkError("the graph is empty: the RDD holds no edge")
    first = head[0]
    if hasattr(first, "__fields__"):
        return spark.createDataFrame(rdd)
    if not isinstance(first, (tuple, list)) or len(first) not in (2, 3):
        raise DplSparkError(f"an RDD must hold (src, dst) or (src, dst, weight) tuples, not {first!r:.200}")
    text = any(isinstance(end, str) for end in first[:2])
    kind = "string" if text else "long"
    schema = f"src {kind}, dst {kind}" + (", weight double" if len(first) == 3 else "")
    return spark.createDataFrame(rdd.map(partial(_plain_row, len(first), text)), schema, verifySchema=False)


def _plain_row(width: int, text: bool, row: Any) -> tuple[Any, ...]:
    """Spark takes no NumPy numbers, and would turn a value of the wrong type into a null."""
    if isinstance(row, (tuple, list)) and len(row) == width:
        ends, rest = row[:2], row[2:]
        fits = all(
            end is None or (isinstance(end, (str, Integral)) if text else _is_long(end)) for end in ends
        )
        if fits and all(weight is None or isinstance(weight, Real) for weight in rest):
            return (
                *(end if end is None else str(end) if text else int(end) for end in ends),
                *(weight if weight is None else float(weight) for weight in rest),
            )
    raise DplSparkError(
        f"the RDD's row {row!r:.200} is not like its first; "
        "ids must be all 64-bit integers or all strings, and weights must be numbers"
    )


def _is_long(value: Any) -> bool:
    return isinstance(value, Integral) and -(2**63) <= int(value) < 2**63
