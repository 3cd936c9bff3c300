"""Match labels from elsewhere to a graph's nodes, and give their communities numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.id_matching import match_ids
from dpl_spark.limits import MAX_NODES
from dpl_spark.loading.graph import LoadedGraph
from dpl_spark.loading.inputs import load_labels
from dpl_spark.progress import Progress

_SMALL_NUMBERS = 1000
# Each warm start gives new communities numbers above all earlier ones, so our own may be far apart.
_OWN_NUMBERS = 1 << 24
_OWN_NUMBERS_PER_ROW = 4


@dataclass(frozen=True)
class GivenLabels:
    table: pa.Table

    def count_communities(self) -> int:
        return len(self.table["community"].unique())


def open_labels(labels: Any, spark: Any, progress: Progress) -> GivenLabels:
    return GivenLabels(load_labels(labels, spark, progress))


def align(labels: pa.Table, ids: pa.Array, what: str) -> tuple[Array, int]:
    """The community number of each of `ids`, or -1 where it has none; and the count of labels left over.

    Negative communities mean none. Integers keep their numbers where `_keep_their_numbers` says so, and
    other communities are numbered from 0, largest first.
    """
    communities = _as_integers_or_text(labels["community"].combine_chunks(), what)
    given = (
        pc.greater_equal(communities, 0)
        if pa.types.is_signed_integer(communities.type)
        else communities.is_valid()
    )
    given = given.fill_null(False).to_numpy(zero_copy_only=False)
    nodes = match_ids(labels["id"], ids)
    used = given & (nodes >= 0)
    left_over = int((nodes < 0).sum())
    nodes, matched = nodes[used], communities.filter(pa.array(used))
    keep = _keep_their_numbers(matched, communities, ours="degree" in labels.column_names)
    numbers = np.asarray(matched.cast(pa.int32())) if keep else _largest_first(matched)
    aligned = np.full(len(ids), -1, np.int32)
    aligned[nodes] = numbers
    if (clashes := np.flatnonzero(aligned[nodes] != numbers)).size:
        node = ids[int(nodes[clashes[0]])].as_py()
        raise DplSparkError(f"the {what} put node {node!r} in two communities; give each node one")
    return aligned, left_over


def no_overlap(labels: pa.Table, ids: pa.Array, what: str) -> DplSparkError:
    theirs, ours = labels["id"][:3].to_pylist(), ids[:3].to_pylist()
    return DplSparkError(
        f"the {what} give a community to no node that has an edge in this graph; check that they are "
        f"for this graph (their ids begin {theirs}, and the graph has ids such as {ours})"
    )


def warm_start(given: Any, loaded: Any, progress: Progress) -> Array:
    """The earlier community of each node with an edge, or -1 for a new one."""
    earlier, ids = given, loaded
    if isinstance(loaded, LoadedGraph):
        earlier, ids = loaded.matchable(given.table, "initial labels")
        ids = ids[: loaded.engine.graph.n_nodes]
    if "degree" in earlier.column_names and pa.types.is_integer(earlier["degree"].type):
        # Nodes without an edge were put in the largest community by rule, not by evidence.
        earlier = earlier.filter(pc.not_equal(earlier["degree"], 0).fill_null(True))
    initial, gone = align(earlier, ids, "initial labels")
    known = int((initial >= 0).sum())
    if known == 0:
        raise no_overlap(earlier, ids, "initial labels")
    progress.say(f"warm start: {known:,} nodes keep a label, {len(ids) - known:,} are new, {gone:,} are gone")
    return initial


def _as_integers_or_text(communities: pa.Array, what: str) -> pa.Array:
    if pa.types.is_integer(communities.type):
        return communities
    try:
        # pandas and spreadsheets turn integers into floats as soon as one is missing.
        return communities.cast(pa.int64() if pa.types.is_floating(communities.type) else pa.string())
    except pa.ArrowException:
        raise DplSparkError(
            f"the communities of the {what} are of type {communities.type}; use whole numbers or text"
        ) from None


def _keep_their_numbers(matched: pa.Array, all_given: pa.Array, ours: bool) -> bool:
    """Whether communities are numbers from 0 and not names, such as the id of a member.

    Every number up to the highest takes room in the result, used or not.
    """
    if len(matched) == 0 or not pa.types.is_integer(matched.type):
        return len(matched) == 0
    highest: int = pc.max(matched).as_py()
    room = max(_OWN_NUMBERS, _OWN_NUMBERS_PER_ROW * len(all_given)) if ours else _SMALL_NUMBERS
    return highest < min(room, MAX_NODES) or highest < 2 * len(pc.unique(all_given))


def _largest_first(communities: pa.Array) -> Array:
    # Ties go by name, so that the order of the rows changes nothing.
    sizes = pa.Table.from_arrays(pc.value_counts(communities).flatten(), ["name", "size"])
    names = sizes.sort_by([("size", "descending"), ("name", "ascending")])["name"].combine_chunks()
    return np.asarray(pc.index_in(communities, value_set=names))
