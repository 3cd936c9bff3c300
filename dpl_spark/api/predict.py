"""Communities for new nodes, from their edges to known ones."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from dpl_spark.api.predict_spark import predict_on_spark
from dpl_spark.core.arrays import membership
from dpl_spark.errors import DplSparkError
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.binary_ids import cast_ids, storage
from dpl_spark.io.tables.id_matching import distinct_ids, match_ids
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.loading.inputs import load_edges
from dpl_spark.loading.requests import is_path, read_options
from dpl_spark.loading.session_choice import is_dataframe, session_for, session_of
from dpl_spark.loading.sides import Tagging, tag_edges
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe, to_table
from dpl_spark.storage.label_table import level_columns, with_an_edge
from dpl_spark.storage.saved_model import Fitted


def predict(fitted: Fitted, new_edges: Any, reading: dict[str, Any], spark: Any, progress: Progress) -> Any:
    """A DataFrame for Spark input, and for a path if the result has a session; else a pyarrow Table."""
    options = read_options({**_fitted_columns(fitted, new_edges), **reading})
    if options.weight is not None and not fitted.summary.weighted:
        raise DplSparkError("the communities were fitted without weights; leave weight out")
    callers = session_of(new_edges, spark if is_path(new_edges) else None)
    with session_for(callers, [new_edges], "auto" if is_path(new_edges) else "local") as session:
        kinds = {"directed": fitted.summary.directed, "bipartite": fitted.summary.bipartite}
        edges = load_edges(new_edges, options, session, progress, **kinds).data
        tagged, tagging = tag_edges(edges) if fitted.summary.bipartite else (edges, None)
        labels, known = fitted.labels.select("community", "degree", "side"), partial(_known, tagging)
        if is_dataframe(edges):
            predicted = predict_on_spark(labels, known, fitted.mixture, tagged, fitted.has_directions)
        else:
            predicted = _predict_in_process(fitted, known(_at_the_ends(labels, edges)), tagged, progress)
        if tagging is not None:
            predicted = tagging.untag_table(predicted)
        if fitted.summary.levels:
            predicted = _with_levels(fitted, predicted)
        if not is_dataframe(predicted):
            return predicted if tagging is None else sort_by_id(predicted)
        return predicted if callers is not None else sort_by_id(to_table(predicted))


def _known(tagging: Tagging | None, labels: pa.Table) -> pa.Table:
    """The id and community of the nodes with an edge: the others' labels rest on no evidence."""
    return with_an_edge(labels) if tagging is None else tagging.tag_table(with_an_edge(labels))


def _at_the_ends(labels: LabelRows, edges: pa.Table) -> pa.Table:
    """The labels of the ids that the edges have."""
    return pa.concat_tables(labels.map("find ids", partial(_among, distinct_ids(_ends(edges)))))


def _among(ids: pa.Array, labels: pa.Table) -> pa.Table:
    return labels.take(np.flatnonzero(match_ids(labels["id"], ids) >= 0))


def _ends(edges: pa.Table) -> pa.ChunkedArray:
    return pa.chunked_array(edges["src"].chunks + edges["dst"].chunks, edges["src"].type)


def _with_levels(fitted: Fitted, predicted: Any) -> Any:
    """A level is null where it divides the node's community: the model tells only communities apart."""
    tree, levels, by_community = fitted.tree, fitted.summary.levels or [], {}
    for name, k in zip(level_columns(levels), levels, strict=True):
        groups, group_of = tree.cut(k), np.zeros(tree.n_numbers, np.int32)
        group_of[tree.leaf_community] = groups
        divided = np.bincount(tree.leaf_community, groups != group_of[tree.leaf_community], len(group_of))
        by_community[name] = pa.array(group_of, mask=divided > 0)
    if is_dataframe(predicted):
        table = pa.table({"community": np.arange(tree.n_numbers, dtype=np.int32), **by_community})
        joined = predicted.join(to_dataframe(predicted.sparkSession, table), "community")
        return joined.select(*predicted.columns, *by_community)
    for name, values in by_community.items():
        predicted = predicted.append_column(name, values.take(predicted["community"]))
    return predicted


def _fitted_columns(fitted: Fitted, new_edges: Any) -> dict[str, Any]:
    """New edges are read as the fitted ones were, unless they plainly name their ends otherwise."""
    in_arrow = isinstance(new_edges, (pa.Table, pa.RecordBatch, pa.RecordBatchReader))
    names = new_edges.schema.names if in_arrow else list(getattr(new_edges, "columns", []))
    ends = [fitted.columns[end] for end in ("src", "dst") if end in fitted.columns]
    if is_path(new_edges) or (names and all(end in names or str(end).isdigit() for end in ends)):
        return fitted.columns
    return {"weight": fitted.columns.get("weight")}


def _predict_in_process(fitted: Fitted, members: pa.Table, edges: pa.Table, progress: Progress) -> pa.Table:
    ends = storage(_ends(edges))
    ids = pc.unique(ends).sort()
    near = pc.index_in(ends, value_set=ids).to_numpy()  # each row once from either end
    ids = cast_ids(ids, edges["src"].type)
    far = np.roll(near, edges.num_rows)
    weighted = "weight" in edges.column_names
    weights = np.tile(edges["weight"].to_numpy(), 2) if weighted else np.ones(len(near))

    position = match_ids(ids, members["id"])
    new, known = np.flatnonzero(position < 0), np.flatnonzero(position >= 0)
    if len(new) and not len(known):
        progress.warn("no id in the new edges is a known node, so the shares alone decide; check the ids")
    kept = (position[near] < 0) & (near != far) & (weights > 0)
    n_ways = 1 + fitted.has_directions
    far[edges.num_rows :] += len(ids) * fitted.has_directions  # in-edges have columns of their own
    rows = sparse.csr_matrix((weights[kept], (near[kept], far[kept])), (len(ids), n_ways * len(ids)))[new]
    if not weighted:
        rows.data[:] = 1  # repeats are one edge
    by_community = membership(members["community"].to_numpy()[position[known]], fitted.n_numbers).T
    counts = [rows[:, known + way * len(ids)] @ by_community for way in range(n_ways)]

    community, probability = fitted.mixture.classify(sparse.csr_matrix(sparse.hstack(counts)))
    if fitted.has_directions:
        rows = rows[:, : len(ids)] + rows[:, len(ids) :]
    degree = np.diff(rows.indptr).astype(np.int32)
    return pa.table(
        {"id": ids.take(new), "community": community, "probability": probability, "degree": degree}
    )
