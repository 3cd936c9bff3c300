"""Match labels from elsewhere to a graph's nodes, and give their communities numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.labels import numbered, refuse_torn_nodes
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import flat, lowest_ids
from dpl_spark.io.tables.side_column import side_text
from dpl_spark.io.text.fields import mask
from dpl_spark.limits import MAX_NODES
from dpl_spark.loading.given_labels import GivenLabels, open_labels
from dpl_spark.loading.graph import LoadedGraph
from dpl_spark.loading.pairing import SHOWN_IDS, Pairs, Purpose, lowest_rows, pair
from dpl_spark.loading.pairing_on_spark import pair_on_spark
from dpl_spark.loading.sides import Tagging, given_sides
from dpl_spark.progress import Progress

__all__ = ["Aligned", "GivenLabels", "align", "no_overlap", "open_labels", "warm_start"]

_SMALL_NUMBERS = 1000
# Each warm start gives new communities numbers above all earlier ones, so our own may be far apart.
_OWN_NUMBERS = 1 << 24
_OWN_NUMBERS_PER_ROW = 4


@dataclass(frozen=True)
class Aligned:
    communities: Array  # int32, for each node in the graph's order; -1 where it has none
    left_over: int  # labels whose id is none of those nodes
    examples: pa.Table  # the labels' lowest ids


def warm_start(given: GivenLabels, loaded: LoadedGraph, progress: Progress) -> Array:
    """The earlier community of each node with an edge, or -1 for a new one."""
    purpose = Purpose("initial labels", loaded.engine.graph.n_nodes, by_evidence=True)
    earlier = align(given, loaded, purpose)
    known = int(np.count_nonzero(earlier.communities >= 0))
    if known == 0:
        raise no_overlap(earlier, loaded, purpose.what)
    new, gone = purpose.n_nodes - known, earlier.left_over
    progress.say(f"warm start: {known:,} nodes keep a label, {new:,} are new, {gone:,} are gone")
    return earlier.communities


def align(given: GivenLabels, loaded: LoadedGraph, purpose: Purpose) -> Aligned:
    """Negative communities mean none.

    Integers keep their numbers where `_keep_their_numbers` says so, and other communities are numbered from
    0, largest first.
    """
    is_dst = None if loaded.sides is None else mask(pc.equal(loaded.sides, SIDES[1]))
    path = None
    if isinstance(loaded.ids, pa.Array):
        shares = [pair(given.table(), loaded.ids, is_dst, purpose)]
    else:
        labels = given.on_spark or given.table()
        shares = pair_on_spark(labels, loaded.ids, is_dst, purpose)
        path = given.on_spark.path if given.on_spark else None
    if path is not None:
        refuse_torn_nodes(_joined(share.torn for share in shares), path)
    if is_dst is not None:
        _check_sides(shares, purpose.what)

    communities = np.full(purpose.n_nodes, -1, np.int32)
    clashes = []
    for share, numbers in zip(shares, _numbers(shares, from_file=path is not None), strict=True):
        has_one = (numbers >= 0)[share.codes]
        nodes, numbers = share.nodes[has_one], numbers[share.codes[has_one]]
        communities[nodes] = numbers
        clashes.append(nodes[communities[nodes] != numbers])
    if (clashing := np.concatenate(clashes)).size:
        [node] = _shown(_nodes(loaded, clashing.min(keepdims=True)))
        raise DplSparkError(f"the {purpose.what} put node {node!r} in two communities; give each node one")
    left_over = sum(share.n_rows - len(share.nodes) for share in shares)
    return Aligned(communities, left_over, lowest_rows(pa.concat_tables(share.examples for share in shares)))


def no_overlap(labels: Aligned, loaded: LoadedGraph, what: str) -> DplSparkError:
    ours = _nodes(loaded, np.arange(min(SHOWN_IDS, loaded.engine.graph.n_nodes)))
    return DplSparkError(
        f"the {what} give a community to no node that has an edge in this graph; check that they are "
        f"for this graph (their ids begin {_shown(labels.examples)}, and the graph has ids such as "
        f"{_shown(ours)})"
    )


def _check_sides(shares: list[Pairs], what: str) -> None:
    if shares[0].sides is not None:
        given_sides(pa.table({"side": _joined(share.sides for share in shares).sort()}), what)
    elif pc.all(pc.is_in(side_text(_joined(share.names for share in shares)), pa.array(SIDES))).as_py():
        raise DplSparkError(
            f"the communities of the {what} are src and dst; name the columns id, community and side"
        )
    elif len(unclear := lowest_ids(_joined(share.on_both_sides for share in shares), 1)):
        raise DplSparkError(
            f"the {what} do not say which node {unclear[0].as_py()!r} is, and the graph has one on each "
            "side; give them the columns id and side, with src or dst in each row"
        )


def _numbers(shares: list[Pairs], from_file: bool) -> list[Array]:
    """For each share, the number that each of its `names` gets, or -1 for none."""
    listed = _joined(share.names for share in shares)
    names = pc.unique(listed)
    places = np.asarray(pc.index_in(listed, value_set=names))
    names = numbered(names) if from_file else names
    sizes = np.zeros(len(names), np.int64)
    np.add.at(sizes, places, np.concatenate([np.bincount(s.codes, minlength=len(s.names)) for s in shares]))
    n_names = len(np.unique(places[np.concatenate([share.names_that_count for share in shares])]))
    is_one = pc.greater_equal(names, 0) if pa.types.is_signed_integer(names.type) else names.is_valid()
    used = np.flatnonzero(mask(is_one) & (sizes > 0))
    matched, numbers = names.take(used), np.full(len(names), -1, np.int32)
    n_rows = sum(share.n_rows for share in shares)
    if _keep_their_numbers(matched, n_rows, n_names, ours=shares[0].has_degree):
        numbers[used] = np.asarray(matched.cast(pa.int32()))
    else:
        # Ties go by name, so that the order of the rows changes nothing.
        ranked = pa.table({"size": sizes[used], "name": matched})
        order = pc.sort_indices(ranked, [("size", "descending"), ("name", "ascending")])
        numbers[used[np.asarray(order)]] = np.arange(len(used))
    return np.split(numbers[places], np.cumsum([len(share.names) for share in shares[:-1]], dtype=np.int64))


def _keep_their_numbers(matched: pa.Array, n_rows: int, n_names: int, ours: bool) -> bool:
    """Whether communities are numbers from 0 and not names, such as the id of a member.

    Every number up to the highest takes room in the result, used or not.
    """
    if len(matched) == 0 or not pa.types.is_integer(matched.type):
        return len(matched) == 0
    highest: int = pc.max(matched).as_py()
    room = max(_OWN_NUMBERS, _OWN_NUMBERS_PER_ROW * n_rows) if ours else _SMALL_NUMBERS
    return highest < min(room, MAX_NODES) or highest < 2 * n_names


def _nodes(loaded: LoadedGraph, numbers: Array) -> pa.Table:
    """The id and any side of a few nodes, whose `numbers` rise."""
    places = numbers
    if not isinstance(loaded.ids, pa.Array):
        places = np.flatnonzero(np.isin(loaded.ids.order, numbers))
        places = places[np.argsort(loaded.ids.order[places])]
    sides = {} if loaded.sides is None else {"side": loaded.sides.take(numbers)}
    return pa.table({"id": loaded.ids.take(places), **sides})


def _shown(nodes: pa.Table) -> list[Any]:
    ids = nodes["id"]
    if "side" in nodes.column_names and len(ids):
        ids = Tagging(ids.type, as_integers=False).tag_ids(ids, pc.ascii_lower(nodes["side"]))
    return list(ids.to_pylist())


def _joined(arrays: Iterable[pa.Array]) -> pa.Array:
    return flat(pa.chunked_array(list(arrays)))
