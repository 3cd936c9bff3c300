"""In a two-sided graph, user 7 and item 7 are two nodes. A tag on each id keeps them apart.

`tag_edges` tags the edges for an engine or a prediction, and its `Tagging` gives the ids back.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.bad_rows import refuse_bad_edges
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import flat, whole_numbers
from dpl_spark.io.tables.side_column import side_names, side_text
from dpl_spark.io.text.fields import mask

_LOWEST, _HIGHEST = -(2**62), 2**62 - 1  # the integers that have room for one more bit
_PREFIXES = tuple(f"{side}:" for side in SIDES)
_PREFIX_LENGTH = len(_PREFIXES[0])
_SPARK_TYPES = {
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "binary": pa.binary(),
    "string": pa.string(),
}


@dataclass(frozen=True)
class Tagging:
    """An integer that has room becomes twice itself, plus 1 for dst. Any other id gets `src:` or `dst:`."""

    id_type: pa.DataType  # of the ids without their tags
    as_integers: bool

    def tag_ids(self, ids: Any, sides: Any) -> pa.Array:
        """Null for an id that the edges cannot have, such as a word among integers."""
        ids, is_dst = flat(ids), _is_dst(sides)
        if not self.as_integers:
            return _prefixed(ids if is_binary(self.id_type) and is_binary(ids.type) else _text(ids), is_dst)
        if not pa.types.is_signed_integer(ids.type):
            numbers = whole_numbers(_text(ids))
            ids = pc.if_else(pc.equal(_text(numbers), _text(ids)), numbers, None)
        values = ids.cast(pa.int64()).fill_null(_HIGHEST + 1).to_numpy()
        return pa.array(2 * values + is_dst, mask=(values < _LOWEST) | (values > _HIGHEST))

    def untag_ids(self, tagged: Any) -> tuple[pa.Array, pa.Array]:
        """The ids in their own type, and the side of each."""
        tagged = flat(tagged)
        if self.as_integers:
            values = tagged.to_numpy()
            return pa.array(values >> 1).cast(self.id_type), side_names(values & 1)
        tagged = tagged.cast(pa.large_binary())
        ids = pc.binary_replace_slice(tagged, 0, _PREFIX_LENGTH, "")
        ids = ids if is_binary(self.id_type) else ids.cast(pa.large_string())
        is_too_long = ids.nbytes >= 2**31 and self.id_type in (pa.string(), pa.binary())
        ids = ids if is_too_long else cast_ids(ids, self.id_type)
        return ids, side_names(mask(pc.starts_with(tagged, _PREFIXES[1])))

    def tag_table(self, labels: pa.Table) -> pa.Table:
        """With tagged ids in place of `id` and `side`, and without the nodes that the edges cannot have."""
        tagged = self.tag_ids(labels["id"], labels["side"])
        return _with_ids(labels, tagged).filter(tagged.is_valid())

    def untag_table(self, labels: Any) -> Any:
        """A pyarrow Table or a DataFrame, with plain ids in `id` and their `side` as a last column."""
        if isinstance(labels, pa.Table):
            ids, sides = self.untag_ids(labels["id"])
            return _with_ids(labels, ids).append_column("side", sides)
        plain, is_dst = "shiftright(id, 1)", "(id & 1) = 1"
        if not self.as_integers:
            plain = f"substring(id, {_PREFIX_LENGTH + 1})"
            is_dst = f"cast(substring(id, 1, {_PREFIX_LENGTH}) as string) = '{_PREFIXES[1]}'"
        kind = next(name for name, kind in _SPARK_TYPES.items() if kind == self.id_type)
        columns = (f"cast({plain} as {kind}) as id" if name == "id" else name for name in labels.columns)
        return labels.selectExpr(*columns, f"if({is_dst}, '{SIDES[1]}', '{SIDES[0]}') as side")


def tag_edges(edges: Any) -> tuple[Any, Tagging]:
    """`edges` are a pyarrow Table or a DataFrame from `load_edges`. Both get the same tags."""
    if not isinstance(edges, pa.Table):
        return _tag_frame(edges)
    refuse_bad_edges(edges)
    id_type = edges["src"].type
    has_room = pa.types.is_signed_integer(id_type) and all(
        _LOWEST <= (bound.as_py() or 0) <= _HIGHEST
        for side in SIDES
        for bound in pc.min_max(edges[side]).values()
    )
    for at, side in enumerate(SIDES):
        if has_room:
            tagged = pc.add(pc.multiply(edges[side].cast(pa.int64()), 2), at)
        else:
            tagged = pc.binary_replace_slice(_widened(edges[side]), 0, 0, _PREFIXES[at])
        edges = edges.set_column(at, side, tagged)
    return edges, Tagging(id_type, has_room)


def _tag_frame(edges: Any) -> tuple[Any, Tagging]:
    """Only 64-bit ids cost a job, which looks for one without room."""
    id_type = _SPARK_TYPES.get(edges.schema["src"].dataType.simpleString(), pa.string())
    fits = [f"{side} between {_LOWEST} and {_HIGHEST}" for side in SIDES]
    has_room = pa.types.is_integer(id_type) and (
        id_type != pa.int64() or not edges.where(f"not ({' and '.join(fits)})").take(1)
    )
    kind = "binary" if is_binary(id_type) else "string"
    ends = (
        # An input that has changed since that job gives a missing end point, and never a wrong one.
        f"if({fits[at]}, cast({side} as bigint) * 2 + {at}, null) as {side}"
        if has_room
        else f"concat(cast('{_PREFIXES[at]}' as {kind}), cast({side} as {kind})) as {side}"
        for at, side in enumerate(SIDES)
    )
    return edges.selectExpr(*ends, *edges.columns[2:]), Tagging(id_type, has_room)


def given_sides(table: pa.Table, what: str) -> pa.Array:
    given = pc.ascii_lower(side_text(table["side"]))
    odd = given.filter(pc.invert(pc.is_in(given, value_set=pa.array(SIDES))))
    if len(odd):
        raise DplSparkError(
            f"the {what} have the side {odd[0].as_py()!r}; write src for the nodes of the edges' first "
            "end point, and dst for those of the second"
        )
    return given


def _is_dst(sides: Any) -> Array:
    return mask(pc.equal(flat(sides), SIDES[1]))


def _text(ids: Any) -> Any:
    return cast_ids(ids, pa.large_string())


def _widened(ids: Any) -> Any:
    """Bytes or text with room for any prefix."""
    return cast_ids(ids, pa.large_binary()) if is_binary(ids.type) else _text(ids)


def _prefixed(ids: pa.Array, is_dst: Array) -> pa.Array:
    ids = _widened(ids)
    prefixes = pa.array(_PREFIXES, ids.type).take(is_dst.astype(np.int8))
    return pc.binary_join_element_wise(prefixes, ids, pa.scalar("", ids.type))


def _with_ids(labels: pa.Table, ids: pa.Array) -> pa.Table:
    labels = labels.select([name for name in labels.column_names if name != "side"])
    return labels.set_column(labels.column_names.index("id"), "id", ids)
