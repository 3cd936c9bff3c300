"""From edges in any form to a community for every node."""

from __future__ import annotations

import os
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from dpl_spark.api.result import Communities
from dpl_spark.core.arrays import Array, chunks, label_sums, narrow
from dpl_spark.core.measures import modularity, relative_density
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.errors import DplSparkError
from dpl_spark.fit.driver import fit
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.fit.outcome import Fit
from dpl_spark.fit.tree.leaves import Blocks
from dpl_spark.fit.tree.size_bounds import place_isolated, possible_k
from dpl_spark.io.label_rows import HeldIds, LabelRows
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.loading.alignment import open_labels, warm_start
from dpl_spark.loading.graph import LoadedGraph, load_graph
from dpl_spark.loading.in_memory import EDGE_COLUMNS
from dpl_spark.loading.requests import FitRequest, fit_request
from dpl_spark.loading.session_choice import choose_engine, session_for, session_of
from dpl_spark.progress import Progress
from dpl_spark.sizing.memory_model import Job
from dpl_spark.sizing.preflight import check_memory
from dpl_spark.storage.checkpoint_folder import FolderCheckpoint
from dpl_spark.storage.label_table import dst_sizes_of, sizes_of
from dpl_spark.storage.saved_model import Fitted
from dpl_spark.storage.summary import Seconds, Summary, community_figures


def detect_communities(
    edges: Any,
    k: int | str | tuple[int, int] | None = None,
    *,
    model: str = FitOptions.model,
    init: str = FitOptions.init,
    repair: bool = FitOptions.repair,
    criterion: str = FitOptions.criterion,
    structure: str = FitOptions.structure,
    levels: bool = FitOptions.levels,
    min_size: int | None = None,
    max_size: int | None = None,
    directed: bool = False,
    bipartite: bool = False,
    initial_labels: Any = None,
    block_size: int | None = None,
    max_rounds: int = FitOptions.max_rounds,
    seed: int = FitOptions.seed,
    engine: str = "auto",
    partitions: int | None = None,
    src: str | int | None = None,
    dst: str | int | None = None,
    weight: str | int | None = None,
    nodes: Any = None,
    spark: Any = None,
    master: str | None = None,
    remote: str | None = None,
    checkpoint_dir: str | os.PathLike[str] | None = None,
    scratch_dir: str | os.PathLike[str] | None = None,
    quiet: bool = False,
    **reading: Any,
) -> Communities:
    """Find a community for every node of a graph, by fitting a stochastic block model.

    Parameters
    ----------
    edges : path, table or graph
        A file, folder, glob or "table:NAME"; a Spark, pandas or Polars DataFrame or a pyarrow Table; an RDD,
        array or iterable of (src, dst); a GraphFrame, NetworkX or igraph graph; or a SciPy sparse matrix.
    k : int, str or (int, int), optional
        The number of communities, a range such as "2:40" or (2, 40), or "auto". Left out, it is "auto", or
        with `initial_labels` the number of their communities.
    model : {"dcsbm", "sbm"}, default "dcsbm"
        The degree-corrected block model allows for unequal degrees. The plain one does not.
    init : {"auto", "first-block", "spectral", "multilevel"}, default "auto"
        How the first labels are made. "auto" keeps the start with the best score.
    repair : bool, default True
        Improve the start by splitting and merging blocks. False, with `init="first-block"` and K given, is
        the algorithm of Deng, Huang and Zhang (2024) as published.
    criterion : {"mdl", "bic"}, default "mdl"
        The score that chooses K: minimum description length, or a Bayesian information criterion.
    structure : {"communities", "blocks"}, default "communities"
        With K on auto: connected groups that link mostly inside, or the model's blocks of nodes that link
        alike.
    levels : bool, default False
        Add the nested columns level_0 (finest), level_1, ... to the labels.
    min_size, max_size : int, optional
        The fewest and the most nodes in a community.
    directed : bool, default False
        An edge runs from src to dst.
    bipartite : bool, default False
        Src and dst are two kinds of node, such as users and items, so one id may name two nodes.
    initial_labels : path, table, dict or Communities, optional
        Earlier labels to start from. They are matched by id, and communities keep their numbers.
    block_size : int, optional
        The nodes in a row block, the share of the graph that one task works on. It bounds no community.
    max_rounds : int, default 30
        The most final rounds, each of which updates every node's label.
    seed : int, default 0
        The random seed, from 0 to 2**32 - 1.
    src, dst : str or int, optional
        The columns of the end points, by name or by position from 1. By default they are worked out.
    weight : str, int or True, optional
        The column or edge attribute of the weights, which need not be counts. True is the column "weight",
        a tuple's third item or a matrix's values. Without it every edge counts once.
    checkpoint_dir : path, optional
        Keep finished steps in this folder, and resume from those that it holds.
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
        The other options of `read_edges`, such as `delimiter` and `skip_bad_rows`.

    Returns
    -------
    Communities
        The labels, the summary and the report. The labels are a Spark DataFrame for Spark input or with
        `spark`, and else a pyarrow Table.

    Examples
    --------
    >>> import dpl_spark
    >>> from itertools import combinations
    >>> edges = [*combinations("abcdef", 2), *combinations("vwxyz", 2), ("a", "z")]
    >>> found = dpl_spark.detect_communities(edges, k=2, quiet=True)
    >>> found.labels["community"].to_pylist()
    [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
    """
    request = fit_request(edges, locals(), reading)
    callers = session_of(edges, spark)
    paths = [edges, nodes, initial_labels, checkpoint_dir]
    with session_for(callers, paths, engine, master, remote) as session:
        return Communities(run_fit(request, session, Progress(quiet), collect=callers is None), callers)


def run_fit(request: FitRequest, spark: Any, progress: Progress, collect: bool = False) -> Fitted:
    """Load the graph, fit it and free it. `spark` is None to do all of that in-process.

    The ids of a large graph stay on the cluster with the result, unless they are to be collected.
    """
    started, options = time.perf_counter(), request.options
    engine_name = choose_engine(request.graph.engine, spark)
    checkpoint = earlier = initial = None
    if request.checkpoint_dir is not None:
        checkpoint = FolderCheckpoint(request.checkpoint_dir, request, spark, progress)
    if request.initial_labels is not None:
        earlier = open_labels(request.initial_labels, spark, progress)
        if request.k_from_initial_labels:  # a bound for the memory check, until the nodes are known
            options = replace(options, k_max=max(earlier.count_communities(), 1))

    def preflight(n_nodes: int, n_rows: int, id_length: int | None) -> None:
        weighted, settings = request.graph.reading.weight is not None, request.graph.settings
        job = Job(n_nodes, n_rows, options.k_max, id_length, weighted, settings.directed, settings.bipartite)
        check_memory(job, engine_name, spark, progress)

    with load_graph(request.graph, spark, progress, preflight) as loaded:
        graph, passes_to_build = loaded.engine.graph, len(loaded.engine.traffic)
        if options.k_min > graph.n_nodes:
            raise DplSparkError(
                f"K = {options.k_min:,} is more than the {graph.n_nodes:,} nodes that have an edge; "
                "ask for fewer communities"
            )
        if earlier is not None:
            initial = warm_start(earlier, loaded, progress)
            if request.k_from_initial_labels:
                k = int(np.count_nonzero(label_sums(initial[initial >= 0])))
                options = replace(options, k_min=k, k_max=k)
        if options.bounds_sizes:
            fewest, _ = possible_k(options, graph.n_nodes, len(loaded.ids))
            options = options if options.k_is_auto else replace(options, k_min=fewest)
        if checkpoint is not None:
            with progress.phase("fingerprint"):
                checkpoint.bind(loaded.engine, initial)
        found = fit(loaded.engine, options, progress, initial, checkpoint)
        with progress.phase("label"):
            labels, blocks = _label_table(loaded, found, options.max_size)
            labels = labels.collected() if collect else labels
        counts, k = sparse.csr_array(found.block_counts), len(sizes_of(labels, len(found.sizes)))
        counts.resize((k, k))  # nodes without an edge may have needed communities of their own
        found = replace(found, block_counts=counts)
        figures = _figures(loaded, found, options, labels)
        figures["passes"] = len(loaded.engine.traffic) - passes_to_build
        if isinstance(loaded.ids, ClusterIds) and not collect:
            loaded.ids.keep()
            progress.say(
                f"the labels of {len(labels):,} nodes are {loaded.ids.where}, until the result is freed"
            )
    summary = Summary.from_dict({**figures, **run_record(progress, started)})
    columns = {
        name: value for name in EDGE_COLUMNS if (value := getattr(request.graph.reading, name)) is not None
    }
    fitted = Fitted(labels, summary, found.block_counts, float(found.count_scale), columns, blocks)
    if not options.levels:
        return fitted
    with progress.phase("levels"):
        fitted = fitted.with_levels()
    return replace(fitted, summary=replace(fitted.summary, **run_record(progress, started)))


def run_record(progress: Progress, started: float) -> dict[str, Any]:
    """The summary's warnings and seconds, as they stand now."""
    seconds = {"total": time.perf_counter() - started, **progress.seconds}
    return {
        "warnings": list(progress.warnings),
        "seconds": Seconds({phase: round(value, 6) for phase, value in seconds.items()}),
    }


def _label_table(loaded: LoadedGraph, found: Fit, max_size: int | None) -> tuple[LabelRows, Blocks | None]:
    """The graph says nothing of a node without an edge, so it gets the best guess from the shares alone."""
    ids, order = _in_row_order(loaded)

    def rows(linked: Array, others: Any) -> Array:
        column = np.empty(len(order), linked.dtype)
        column[: len(linked)], column[len(linked) :] = linked, others
        in_order = np.empty_like(column)
        for part in chunks(len(order)):
            in_order[part] = column.take(order[part])
        return in_order

    isolated = place_isolated(found.sizes, len(order) - len(found.labels), max_size)
    shares, degree = np.append(found.sizes / found.sizes.sum(), 0), loaded.engine.graph.degree
    k = max(len(found.sizes), int(isolated.max(initial=0)) + 1)
    columns = {
        "community": rows(narrow(found.labels, k), isolated),
        "probability": rows(found.probability, shares.take(isolated, mode="clip")),
        "degree": rows(narrow(degree, int(degree.max()) + 1), 0),
    }
    if loaded.sides is not None:
        columns["side"] = loaded.sides.take(order)
    if (blocks := found.blocks) is not None:
        blocks = replace(blocks, labels=rows(narrow(blocks.labels, blocks.pooled.k + 1), blocks.pooled.k))
    return LabelRows(ids, pa.table(columns)), blocks


def _in_row_order(loaded: LoadedGraph) -> tuple[pa.ChunkedArray | HeldIds, Array]:
    """The ids, and the node of each."""
    if isinstance(loaded.ids, ClusterIds):
        return HeldIds(loaded.ids), loaded.ids.order
    sides = {} if loaded.sides is None else {"side": loaded.sides}
    nodes = np.arange(len(loaded.ids), dtype=np.int32)
    table = sort_by_id(pa.table({"id": loaded.ids, "node": nodes, **sides}))
    return table["id"], table["node"].to_numpy()


def _figures(loaded: LoadedGraph, found: Fit, options: FitOptions, labels: LabelRows) -> dict[str, Any]:
    graph, sizes = loaded.engine.graph, sizes_of(labels, len(found.sizes))
    return {
        **loaded.counts(),
        "k": np.count_nonzero(sizes),
        "modularity": modularity(found.block_counts),
        "relative_density": relative_density(found.block_counts, sizes, dst_sizes_of(labels, len(sizes))),
        "rounds": len(found.rounds),
        "converged": found.converged,
        "stop_reason": found.stop_reason,
        "model": options.model,
        "seed": options.seed,
        "structure": options.structure,
        "kernels": found.kernels,
        "start": found.start,
        "start_scores": found.start_scores,
        "criterion": options.criterion,
        "score": found.score,
        "k_scores": [{"k": k, "score": score} for k, score in sorted(found.k_scores.items())],
        "history": [asdict(one_round) for one_round in found.rounds],
        "components": found.components,
        "capped_edges": found.capped_edges,
        "blocks": graph.n_blocks,
        "directed": graph.directed and not graph.bipartite,
        "bipartite": graph.bipartite,
        "min_size": options.min_size,
        "max_size": options.max_size,
        **community_figures(found.block_counts, labels),
    }
