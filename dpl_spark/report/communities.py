"""The table of communities."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array, chunks, label_sums
from dpl_spark.core.measures import BlockCounts, conductance
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import flat

TOP_MEMBERS = 5
_ROWS_AT_ONCE = 1 << 16


def community_table(labels: pa.Table | LabelRows, block_counts: BlockCounts) -> pa.Table:
    """One row for each community that has a node, in the order of their numbers.

    `labels` has the columns id, community, probability and degree. The result has community, size, share,
    conductance, mean_degree, mean_probability and top_members: the ids of highest degree, highest first.
    Where `labels` has a side, src_size, dst_size, top_src and top_dst tell the same of each side.
    """
    community = labels["community"].to_numpy()
    degree = labels["degree"].to_numpy()
    all_sizes = label_sums(community, block_counts.shape[0])
    used = np.flatnonzero(all_sizes)
    sizes = all_sizes[used]
    table = pa.table(
        {
            "community": used.astype(np.int32),
            "size": sizes.astype(np.int64),
            "share": sizes / len(community),
            "conductance": conductance(block_counts)[used],
            "mean_degree": label_sums(community, 0, degree)[used] / sizes,
            "mean_probability": label_sums(community, 0, labels["probability"].to_numpy())[used] / sizes,
            "top_members": _top_members(labels, sizes),
        }
    )
    if "side" not in labels.column_names:
        return table
    for side in SIDES:
        on_side = pc.equal(labels["side"].cast(pa.string()), side).to_numpy()
        sizes = label_sums(community[on_side], len(all_sizes))[used]
        top = _top_members(labels, sizes, on_side)
        table = table.append_column(f"{side}_size", pa.array(sizes, pa.int64()))
        table = table.append_column(f"top_{side}", top)
    return table


def _top_members(labels: pa.Table | LabelRows, sizes: Array, where: Array | None = None) -> pa.ListArray:
    """A piece of the rows at a time, so that only the best so far and those that beat them are sorted."""
    community, degree = labels["community"].to_numpy(), labels["degree"].to_numpy()
    best, to_beat = np.zeros(0, np.int64), np.full(int(community.max()) + 1, -1)
    for piece in chunks(len(community), max(_ROWS_AT_ONCE, TOP_MEMBERS * len(sizes))):
        wanted = degree[piece] > to_beat[community[piece]]
        rows = np.append(
            best, piece.start + np.flatnonzero(wanted if where is None else wanted & where[piece])
        )
        # One sort of one key: by community, then by falling degree, then in the order of the rows.
        rows = rows[np.argsort((community[rows].astype(np.int64) << 32) - degree[rows], kind="stable")]
        groups = community[rows]
        rank = np.arange(len(rows)) - np.searchsorted(groups, groups)
        best, last = rows[rank < TOP_MEMBERS], rows[rank == TOP_MEMBERS - 1]
        to_beat[community[last]] = degree[last]
    offsets = np.concatenate([[0], np.cumsum(np.minimum(sizes, TOP_MEMBERS))]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, flat(labels["id"].take(best)))
