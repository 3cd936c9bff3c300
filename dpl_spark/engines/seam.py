"""The seam between the algorithm and whatever holds the row blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.engines.node_rows import NodeRows

if TYPE_CHECKING:
    from dpl_spark.engines.on_spark.cluster_ids import ClusterIds

T = TypeVar("T")

# Called before the shuffle with the nodes, the rows, and the mean length of text ids or None for integers.
Preflight = Callable[[int, int, int | None], None]

ENGINES = ("local", "rdd", "dataframe")


@dataclass(frozen=True)
class EngineSettings:
    """How to split a graph. Neither `partitions` nor `scratch_dir` bears on the answer."""

    seed: int = 0
    block_size: int | None = None
    partitions: int | None = None  # threads, for the local engine
    scratch_dir: str | None = None  # where the dataframe engine stages its blocks in place of caching them
    preflight: Preflight | None = None
    directed: bool = False
    bipartite: bool = False  # no id is both a src and a dst

    @property
    def keeps_directions(self) -> bool:
        """A two-sided graph does too: its nodes' sides show in which way their edges run."""
        return self.directed or self.bipartite


class Traffic(NamedTuple):
    """What one pass cost."""

    name: str
    sent: int  # bytes of the task; every executor gets one copy
    collected: int  # bytes of all results
    seconds: float


@dataclass(frozen=True)
class Graph:
    """What the driver knows of a graph. It grows with the nodes, never with the edges.

    Only nodes with an edge are numbered and fitted, so nodes without one cannot change the others' labels.
    A large graph on Spark has all its ids, those without an edge too, in `ClusterIds`.
    """

    ids: pa.Array | ClusterIds  # the id of each node number: the sorted ids, taken in the order of `deal`
    isolated_ids: pa.Array  # sorted ids that occur only in loops or with weight 0
    bounds: Array  # from `block_bounds`
    degree: Array  # (nodes,) int32 distinct neighbours
    strength: Array  # (nodes,) float64 weights, out plus in; `degree` itself without weights or directions
    weighted: bool
    n_edges: int  # without loops or repeats; a reciprocal pair is two if the graph is directed
    input_rows: int
    self_loops: int
    repeats: int  # rows merged into an edge that another row gave
    zero_weights: int  # rows other than loops that were dropped for weighing nothing
    directed: bool = False  # the blocks have `splits`; so they do in every two-sided graph
    bipartite: bool = False  # a node has only out-edges (the side src) or only in-edges (dst)

    @property
    def n_nodes(self) -> int:
        return len(self.degree)

    @property
    def n_blocks(self) -> int:
        return len(self.bounds) - 1


class Engine(Protocol):
    """Holds a graph's row blocks until it is closed."""

    name: str
    graph: Graph
    traffic: list[Traffic]  # one entry for each finished `run`

    def run(self, name: str, task: Callable[[RowBlock], T], bytes_per_node: float = 8) -> list[T]:
        """Call `task` on every block, and return the results in block order.

        `task` is a picklable callable that carries the arrays which all blocks share. It is shipped once
        per pass, and may be called from several threads at once. `name` titles the pass in the Spark UI.
        `bytes_per_node` is about the size of all results over the number of nodes, so that an engine can
        keep each action under Spark's result limit.
        """

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        """As `run`, for a task that returns a row for each of its block's nodes, and a small result.

        The rows are kept for later tasks, until they are destroyed or the engine is closed. They are about
        as wide as those of `linked`, which alone the task may ask for its neighbours' rows.
        """

    def close(self) -> None:
        """Free all that the engine cached, broadcast or staged. Safe to call twice."""
