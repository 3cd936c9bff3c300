"""Find the node of each row of labels, in one process: for all rows, or for the share of one Spark task."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array, narrow
from dpl_spark.errors import DplSparkError
from dpl_spark.io.labels import one_row_each
from dpl_spark.io.tables.binary_ids import storage
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import flat, lowest_ids, match_ids, no_ids
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.io.tables.side_column import side_text
from dpl_spark.io.text.fields import mask

SHOWN_IDS = 3


@dataclass(frozen=True)
class Purpose:
    what: str  # the labels' name in messages
    n_nodes: int  # ids of later nodes count as unknown
    by_evidence: bool = False  # whether to pass over rows of degree 0, whose community is only a guess


@dataclass(frozen=True)
class Pairs:
    """Faults are only noted, so that what is said of them does not depend on how the rows were shared."""

    nodes: Array  # int32, of the rows that count and have a node
    codes: Array  # of the same rows: where `names` has their community
    names: pa.Array  # the distinct communities of all rows
    names_that_count: Array  # bool
    n_rows: int  # that count
    has_degree: bool
    examples: pa.Table  # the lowest ids that count, with any side
    sides: pa.Array | None  # the distinct values of a column `side`
    on_both_sides: pa.Array  # the lowest id, if any, that lacks a side and needs one
    torn: pa.Array  # the lowest id, if any, that a file puts in two communities


def pair(
    labels: pa.Table,
    ids: pa.Array,
    is_dst: Array | None,
    purpose: Purpose,
    numbers: Array | None = None,
    has_repeats: bool = False,
) -> Pairs:
    """`numbers` are those of `ids`, if they are a share. With `has_repeats`, a node's rows count as one."""
    if "side" in labels.column_names:
        labels = labels.set_column(labels.column_names.index("side"), "side", side_text(labels["side"]))
    labels, torn = one_row_each(labels) if has_repeats else (labels, no_ids(labels["id"].type))
    if is_dst is None:
        labels = labels.select([name for name in labels.column_names if name != "side"])
    communities = as_integers_or_text(flat(labels["community"]), purpose.what)
    names = pc.unique(communities)
    codes = narrow(np.asarray(pc.index_in(communities, value_set=names)), len(names))
    nodes, on_both_sides = _places(labels, ids, is_dst)
    if numbers is not None:
        nodes = np.append(numbers, -1)[nodes]
    sides = pc.unique(labels["side"]) if "side" in labels.column_names else None
    has_degree = "degree" in labels.column_names
    if purpose.by_evidence and has_degree and pa.types.is_integer(labels["degree"].type):
        counts = pc.not_equal(flat(labels["degree"]), 0).fill_null(True)
        labels, nodes, codes = labels.filter(counts), nodes[mask(counts)], codes[mask(counts)]
    names_that_count = np.zeros(len(names), bool)
    names_that_count[codes] = True
    known = (nodes >= 0) & (nodes < purpose.n_nodes)
    return Pairs(
        nodes[known].astype(np.int32),
        codes[known],
        names,
        names_that_count,
        len(labels),
        has_degree,
        lowest_rows(labels),
        sides,
        on_both_sides,
        torn,
    )


def as_integers_or_text(communities: pa.Array, what: str) -> pa.Array:
    if pa.types.is_integer(communities.type):
        return communities
    try:
        # pandas and spreadsheets turn integers into floats as soon as one is missing.
        return communities.cast(pa.int64() if pa.types.is_floating(communities.type) else pa.string())
    except pa.ArrowException:
        raise DplSparkError(
            f"the communities of the {what} are of type {communities.type}; use whole numbers or text"
        ) from None


def lowest_rows(labels: pa.Table) -> pa.Table:
    labels = labels.select([name for name in ("id", "side") if name in labels.column_names])
    lowest = storage(lowest_ids(labels["id"], SHOWN_IDS))
    rows = sort_by_id(labels.filter(pc.is_in(storage(labels["id"]), value_set=lowest)))
    return rows.take(np.arange(min(len(rows), SHOWN_IDS)))  # a slice would be pickled with all the rows


def _places(labels: pa.Table, ids: pa.Array, is_dst: Array | None) -> tuple[Array, pa.Array]:
    """Where `ids` have each row's node, or -1. A row without a side goes to the side that has its id."""
    none = no_ids(labels["id"].type)
    if is_dst is None:
        return match_ids(labels["id"], ids), none
    as_src, as_dst = (
        np.append(places, -1)[match_ids(labels["id"], ids.take(places))]
        for places in (np.flatnonzero(~is_dst), np.flatnonzero(is_dst))
    )
    if "side" in labels.column_names:
        return np.where(mask(pc.equal(pc.ascii_lower(labels["side"]), SIDES[1])), as_dst, as_src), none
    in_both = pa.array((as_src >= 0) & (as_dst >= 0))
    return np.maximum(as_src, as_dst), lowest_ids(labels["id"].filter(in_both), 1)
