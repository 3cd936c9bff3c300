"""Measure any labeling of a graph, and compare it with the truth."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.core.measures import adjusted_mutual_information, agreement, modularity, relative_density
from dpl_spark.core.pooled import Pooled, count_part
from dpl_spark.engines.seam import Engine
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.text.fields import mask
from dpl_spark.loading.alignment import align, no_overlap
from dpl_spark.loading.given_labels import GivenLabels, open_labels
from dpl_spark.loading.graph import LoadedGraph, load_graph
from dpl_spark.loading.pairing import Purpose
from dpl_spark.loading.requests import graph_request
from dpl_spark.loading.session_choice import session_for, session_of
from dpl_spark.progress import Progress
from dpl_spark.storage.summary import plain

_NODES_AT_ONCE = 1 << 20


def evaluate(
    edges: Any,
    labels: Any,
    truth: Any = None,
    *,
    directed: bool = False,
    bipartite: bool = False,
    nodes: Any = None,
    engine: str = "auto",
    partitions: int | None = None,
    spark: Any = None,
    master: str | None = None,
    remote: str | None = None,
    scratch_dir: str | os.PathLike[str] | None = None,
    quiet: bool = False,
    **reading: Any,
) -> dict[str, Any]:
    """Measure any tool's labels on a graph, and compare them with the true ones.

    Parameters
    ----------
    edges : path, table or graph
        In any form that `detect_communities` takes.
    labels : path, table, dict or Communities
        A community for each id. Nodes that it leaves out are left out of the measures, with their edges.
    truth : path, table, dict or Communities, optional
        The true communities. They are compared on the nodes that have an edge and a label in both.
    directed : bool, default False
        An edge runs from src to dst.
    bipartite : bool, default False
        Src and dst are two kinds of node, such as users and items, so one id may name two nodes.
    nodes : path, table or list of ids, optional
        More nodes to include, with or without an edge.
    engine : {"auto", "local", "rdd", "dataframe"}, default "auto"
        Where the work runs. "auto" is in-process unless there is a session, or Spark is called for.
    partitions : int, optional
        Spark partitions, or in-process threads. It changes the speed, never the answer.
    spark : SparkSession, optional
        The session to use. By default it is that of `edges`, or the active one.
    master, remote : str, optional
        Start a session for this call, on a master such as "local[4]" or a Spark Connect server.
    scratch_dir : path, optional
        Where the dataframe engine stages row blocks if it may not cache them.
    quiet : bool, default False
        Show no progress. Warnings still appear.
    **reading
        The options of `read_edges`, such as `src`, `dst` and `weight`. They apply to `edges` alone.

    Returns
    -------
    dict
        The graph's counts, k, sizes, modularity, relative_density, unlabelled_nodes and unknown_ids. With
        `truth`, also nmi and nmi_joint (normalised mutual information), ami (adjusted mutual information),
        ari (adjusted Rand index), compared_nodes and nodes_without_truth. Full agreement scores 1.

    Examples
    --------
    >>> import dpl_spark
    >>> labels, truth = {1: 0, 2: 0, 3: 1, 4: 1}, {1: "north", 2: "north", 3: "south", 4: "south"}
    >>> measures = dpl_spark.evaluate([(1, 2), (3, 4)], labels, truth, quiet=True)
    >>> measures["modularity"], measures["ari"]
    (0.5, 1.0)
    """
    # How the graph is split changes no measure, but a caller may pass a fit's options on.
    splitting = {name: reading.pop(name) for name in ("seed", "block_size") if name in reading}
    request = graph_request(edges, locals() | splitting, reading)
    progress, paths = Progress(quiet), [edges, labels, truth, nodes]
    with session_for(session_of(edges, spark), paths, engine, master, remote) as session:
        given = open_labels(labels, session, progress)
        true = None if truth is None else open_labels(truth, session, progress)
        with load_graph(request, session, progress) as loaded:
            aligned = align(given, loaded, Purpose("labels", len(loaded.ids)))
            del given
            of_linked = aligned.communities[: loaded.engine.graph.n_nodes]
            if of_linked.max() < 0:
                raise no_overlap(aligned, loaded, "labels")
            sizes = _sizes(aligned.communities, int(aligned.communities.max()) + 1)
            measures = _measures(loaded, aligned.communities, sizes)
            if unlabelled := len(loaded.ids) - int(sizes.sum()):
                progress.warn(
                    f"{unlabelled:,} nodes have no label; the measures leave out those nodes and their edges"
                )
            counts = loaded.counts() | {"unlabelled_nodes": unlabelled, "unknown_ids": aligned.left_over}
            if true is not None:
                compared, without_truth = _in_both(of_linked, true, loaded, progress)
    del aligned, of_linked
    if true is not None:
        measures.update(agreement(*compared), ami=adjusted_mutual_information(*compared))
        counts.update(compared_nodes=len(compared[0]), nodes_without_truth=without_truth)
    result: dict[str, Any] = plain({**measures, **counts, "sizes": sizes, "warnings": progress.warnings})
    return result


def _measures(loaded: LoadedGraph, communities: Array, sizes: Array) -> dict[str, Any]:
    block_counts, dst_sizes = _block_counts(loaded.engine, communities, sizes), None
    if loaded.sides is not None:
        dst_sizes = _sizes(communities[mask(pc.equal(loaded.sides, SIDES[1]))], len(sizes))
    return {
        "k": np.count_nonzero(sizes),
        "modularity": modularity(block_counts) if block_counts.nnz else None,
        "relative_density": relative_density(block_counts, sizes, dst_sizes),
    }


def _in_both(
    communities: Array, truth: GivenLabels, loaded: LoadedGraph, progress: Progress
) -> tuple[list[Array], int]:
    """Both labelings of the nodes that have a label in each; and how many have no true one."""
    true = align(truth, loaded, Purpose("true labels", len(communities)))
    both = true.communities >= 0
    without_truth = len(both) - int(np.count_nonzero(both))
    both &= communities >= 0
    if not both.any():
        raise no_overlap(true, loaded, "true labels and the labels together")
    if without_truth:
        progress.warn(f"{without_truth:,} nodes with an edge have no true label, and are not compared")
    return [narrow(each, each.max() + 1)[both] for each in (communities, true.communities)], without_truth


def _sizes(labels: Array, k: int) -> Array:
    """Without the label -1. By runs, as NumPy counts a 64-bit copy."""
    sizes, step = np.zeros(k + 1, np.int64), max(_NODES_AT_ONCE, k)
    for start in range(0, len(labels), step):
        sizes += np.bincount(labels[start : start + step] + 1, minlength=k + 1)
    return sizes[1:]


def _block_counts(engine: Engine, labels: Array, sizes: Array) -> Any:
    """O as a sparse array, without the nodes whose label is -1."""
    graph, k = engine.graph, len(sizes)
    labels = labels[: graph.n_nodes]
    with_unlabelled = narrow(labels, k + 1).copy()
    with_unlabelled[labels < 0] = k
    entry_bytes = 16 * min(2 * graph.n_edges, graph.n_blocks * (k + 1) ** 2)
    task = partial(count_part, with_unlabelled, k + 1)
    parts = engine.run("count edges between communities", task, entry_bytes / len(labels))
    pooled = Pooled.of(parts, np.append(sizes, 0))
    return (pooled.arcs() if graph.directed else pooled.matrix())[:k, :k]
