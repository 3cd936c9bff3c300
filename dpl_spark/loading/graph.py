"""Load the requested graph into an engine."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.opening import open_engine
from dpl_spark.engines.seam import Engine, Preflight
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.io.tables.tally import MIRRORED, SELF_LOOP, ZERO_WEIGHT, Tally
from dpl_spark.loading.graph_nodes import GraphNodes
from dpl_spark.loading.inputs import load_edges, load_nodes
from dpl_spark.loading.lookalike_ids import warn_of_lookalikes
from dpl_spark.loading.requests import GraphRequest
from dpl_spark.loading.session_choice import choose_engine, is_dataframe
from dpl_spark.loading.sides import tag_edges
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import explained
from dpl_spark.spark.frames import to_dataframe, to_table


@dataclass(frozen=True)
class LoadedGraph:
    engine: Engine
    ids: pa.Array | ClusterIds  # every node: those with an edge, by node number, and then those without
    skipped_rows: int
    tally: Tally | None = None  # of text, whose repeats may have been merged before the engine saw them
    sides: pa.Array | None = None  # "src" or "dst" for each of `ids`, in a two-sided graph

    def counts(self) -> dict[str, Any]:
        """The part of a summary that does not depend on the labels."""
        graph = self.engine.graph
        rows, loops, zeros = int(graph.input_rows), int(graph.self_loops), int(graph.zero_weights)
        if self.tally is not None:
            counts = self.tally.counts
            rows, loops, zeros = self.tally.rows + counts[MIRRORED], counts[SELF_LOOP], counts[ZERO_WEIGHT]
        return {
            "nodes": len(self.ids),
            "edges": int(graph.n_edges),
            "engine": self.engine.name,
            "weighted": bool(graph.weighted),
            "isolated_nodes": len(self.ids) - graph.n_nodes,
            "input_rows": rows + self.skipped_rows,
            "self_loops": loops,
            "repeats": rows - loops - zeros - int(graph.n_edges),
            "zero_weights": zeros,
            "skipped_rows": self.skipped_rows,
        }


@contextmanager
def load_graph(
    request: GraphRequest, spark: Any, progress: Progress, preflight: Preflight | None = None
) -> Iterator[LoadedGraph]:
    """The engine holds the graph until the block ends, and then frees all that it took."""
    name = choose_engine(request.engine, spark)
    listed = None if request.nodes is None else load_nodes(request.nodes, spark, progress)
    settings = replace(request.settings, preflight=preflight)
    shape = {"directed": settings.directed, "bipartite": settings.bipartite}
    edges = load_edges(request.edges, request.reading, spark, progress, name == "local", **shape)
    data, tagging = edges.data, None
    if settings.bipartite:
        with progress.phase("read"), explained("read", "the edges"):
            data, tagging = tag_edges(data)
    data, binary_type = _with_plain_bytes(data)
    with progress.phase("read"):
        if name == "local" and is_dataframe(data):
            progress.say("collecting the edges, because the local engine was asked for")
            data = to_table(data)
        elif name != "local" and not is_dataframe(data):
            data = to_dataframe(spark, data)
    declared, skipped_rows, tally = edges.declared_nodes, int(edges.skipped_rows), edges.tally
    del edges  # which may hold the rows a second time, without their tags
    with closing(open_engine(name, data, settings, progress)) as engine:
        del data  # the blocks replace them
        nodes = GraphNodes.of(engine.graph, tagging, binary_type)
        for named in (declared, listed):
            if named is not None:
                nodes = nodes.with_listed(named)
        warn_of_lookalikes(nodes.ids, nodes.sides, progress)
        yield LoadedGraph(engine, nodes.ids, skipped_rows, tally, nodes.sides)


def _with_plain_bytes(data: Any) -> tuple[Any, pa.DataType | None]:
    """The engines know one type of bytes. Also gives the type that such ids came in."""
    if is_dataframe(data) or not is_binary(kind := data["src"].type):
        return data, None
    for at, end in enumerate(("src", "dst")):
        data = data.set_column(at, end, cast_ids(data[end], pa.large_binary()))
    return data, kind
