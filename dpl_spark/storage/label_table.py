"""The table with a row for each node: its columns, and counts of its rows."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array, label_sums
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.text.fields import mask


def label_columns(bipartite: bool, levels: list[int] | None) -> list[str]:
    return ["id", "community", "probability", "degree", *["side"] * bipartite, *level_columns(levels)]


def level_columns(levels: list[int] | None) -> list[str]:
    return [f"level_{number}" for number in range(len(levels or []))]


def with_an_edge(labels: pa.Table) -> pa.Table:
    """Their id, their community and any side."""
    names = [name for name in ("id", "community", "side") if name in labels.column_names]
    linked = pc.greater(labels["degree"], 0)
    return labels.select(names) if pc.all(linked).as_py() else labels.select(names).filter(linked)


def sizes_of(labels: pa.Table | LabelRows, k: int, linked: bool = False) -> Array:
    """The nodes of each community; with `linked`, only those that have an edge."""
    communities = labels["community"].to_numpy()
    return label_sums(communities[_has_an_edge(labels)] if linked else communities, k)


def dst_sizes_of(labels: pa.Table | LabelRows, k: int, linked: bool = False) -> Array | None:
    """Likewise the nodes on the side dst, if there are two sides."""
    if "side" not in labels.column_names:
        return None
    is_dst = mask(pc.equal(labels["side"], "dst").combine_chunks())
    return label_sums(labels["community"].to_numpy()[is_dst & _has_an_edge(labels) if linked else is_dst], k)


def _has_an_edge(labels: pa.Table | LabelRows) -> Array:
    linked: Array = labels["degree"].to_numpy() > 0
    return linked
