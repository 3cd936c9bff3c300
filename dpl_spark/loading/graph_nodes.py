"""All nodes of a graph, from its engine's ids: without their tags, and with those that were only listed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.seam import Graph
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary, storage
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import common_ids, distinct_ids, flat, match_ids
from dpl_spark.io.tables.side_column import side_names
from dpl_spark.io.text.fields import mask
from dpl_spark.loading.sides import Tagging, given_sides


@dataclass(frozen=True)
class GraphNodes:
    ids: pa.Array | ClusterIds
    sides: pa.Array | None  # in graph order

    @classmethod
    def of(cls, graph: Graph, tagging: Tagging | None, binary_type: pa.DataType | None) -> GraphNodes:
        """`binary_type` is the type that ids of bytes came in."""
        ids = graph.ids
        if not isinstance(ids, ClusterIds):
            ids = pa.concat_arrays([ids, graph.isolated_ids.cast(ids.type)])
            return (
                cls(*tagging.untag_ids(ids)) if tagging else cls(cast_ids(ids, binary_type or ids.type), None)
            )
        if tagging is None:
            return cls(_in_type(ids, binary_type or ids.type), None)
        is_dst = np.empty(len(ids), bool)
        is_dst[ids.order] = np.concatenate(list(ids.map("find the sides", partial(_is_dst, tagging))))
        plain = ids.converted(partial(_untagged, tagging), tagging.id_type)
        if not tagging.as_integers:  # a prefix has sorted them by side
            plain = plain.sorted_anew(pa.nulls(0, plain.type), is_dst)
        return cls(plain, side_names(is_dst))

    def with_listed(self, nodes: pa.Table) -> GraphNodes:
        """With those of `nodes` that are not there yet."""
        named = flat(nodes["id"])
        if self.sides is None or "side" not in nodes.column_names:
            others = self._others(named, None)
            if self.sides is not None and len(others):
                raise DplSparkError(
                    f"the node {others[0].as_py()!r} has no edge, so its side is unknown; give the nodes the "
                    "columns id and side, with src or dst in each row"
                )
            return self._joined(others, None)
        named_sides, joined = given_sides(nodes, "nodes"), self
        for side in SIDES:
            joined = joined._joined(joined._others(named.filter(pc.equal(named_sides, side)), side), side)
        return joined

    def _others(self, named: pa.Array, side: str | None) -> pa.Array:
        """Those that the graph lacks, or lacks on this side."""
        wanted = None if side is None else pc.equal(self.sides, side)
        if not isinstance(self.ids, ClusterIds):
            is_known = match_ids(named, self.ids if wanted is None else self.ids.filter(wanted)) >= 0
        else:
            columns = None if wanted is None else pa.table({"wanted": wanted.take(self.ids.order)})
            is_known = np.zeros(len(named), bool)
            for positions in self.ids.map("find the listed nodes", partial(_known, named), columns):
                is_known[positions] = True
        return distinct_ids(named.filter(pa.array(~is_known)))

    def _joined(self, others: pa.Array, side: str | None) -> GraphNodes:
        if len(others) == 0:
            return self
        ids, others = self.ids, _in_type_if_exact(others, self.ids.type)
        sides = None if side is None else pa.concat_arrays([self.sides, pa.repeat(side, len(others))])
        if not isinstance(ids, ClusterIds):
            return GraphNodes(pa.concat_arrays(common_ids(ids, others)), sides)
        _, others = common_ids(ids.take(np.array([0])), others)
        is_dst = None if sides is None else mask(pc.equal(sides, SIDES[1]))
        return GraphNodes(_in_type(ids, others.type).sorted_anew(others, is_dst), sides)


def _in_type(ids: ClusterIds, kind: pa.DataType) -> ClusterIds:
    return ids if ids.type == kind else ids.converted(partial(cast_ids, kind=kind), kind)


def _is_dst(tagging: Tagging, shard: pa.Table) -> Array:
    return mask(pc.equal(tagging.untag_ids(shard["id"])[1], SIDES[1]))


def _untagged(tagging: Tagging, ids: pa.Array) -> pa.Array:
    return tagging.untag_ids(ids)[0]


def _known(named: pa.Array, shard: pa.Table) -> Array:
    """The positions in `named` of this shard's ids. Only those within its range need a lookup."""
    ids = shard["id"].filter(shard["wanted"]) if "wanted" in shard.column_names else shard["id"]
    if len(ids) == 0 or len(named) == 0:
        return np.empty(0, np.int64)
    named, ids = map(storage, common_ids(named, ids))
    low, high = pc.min_max(ids).values()
    near = np.flatnonzero(
        mask(pc.and_(pc.greater_equal(named, low), pc.less_equal(named, high)).fill_null(False))
    )
    return near[match_ids(named.take(near), ids) >= 0]


def _in_type_if_exact(ids: pa.Array, wanted: pa.DataType) -> pa.Array:
    """Ids keep the type that they have in the edges, unless a node that is added does not fit in it."""
    if is_binary(wanted) != is_binary(ids.type):
        return ids
    try:
        cast = cast_ids(ids, wanted)
    except pa.ArrowInvalid:
        return ids
    return cast if cast_ids(cast, ids.type).equals(ids) else ids
