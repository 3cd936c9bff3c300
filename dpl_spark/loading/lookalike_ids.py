"""Ids that look alike on a screen and are different nodes, as text copied from web pages gives."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.engines.building.working_ids import id_keys
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.io.tables.id_matching import flat, is_text
from dpl_spark.io.text.fields import mask
from dpl_spark.progress import Progress

_NO_BREAK_SPACES = "[\u00a0\u2007\u202f]"
_SEPARATE_ACCENT = "[\u0300-\u036f]"
_WITHOUT_WIDTH = "[\u200b\u2060\ufeff]"


def warn_of_lookalikes(ids: pa.Array | ClusterIds, sides: pa.Array | None, progress: Progress) -> None:
    """`ids` are a graph's nodes. Ids on different sides are never alike."""
    if not is_text(ids.type):
        return
    if isinstance(ids, ClusterIds):
        rows = _suspects(ids, sides)
        rows = rows[np.argsort(ids.order[rows])]
        ids, sides = ids.take(rows), None if sides is None else sides.take(ids.order[rows])
    for some in [ids] if sides is None else (ids.filter(pc.equal(sides, side)) for side in SIDES):
        _warn_among(some, progress)


def _suspects(ids: ClusterIds, sides: pa.Array | None) -> Array:
    """The few rows that decide the warnings: those that may look like another, and some with an accent."""
    if not any(ids.map("look for odd ids", _has_odd_ids)):
        return np.empty(0, np.int64)
    is_dst = np.zeros(len(ids), bool) if sides is None else mask(pc.equal(sides, SIDES[1]))[ids.order]
    found = list(ids.map("compare the ids' looks", _looks, pa.table({"is_dst": is_dst})))
    keys, is_suspect = map(np.concatenate, zip(*found, strict=True))
    ordered = np.sort(keys)
    return np.flatnonzero(is_suspect | np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]]))


def _has_odd_ids(shard: pa.Table) -> bool:
    ids = shard["id"].filter(pc.invert(pc.string_is_ascii(shard["id"])))
    odd = f"{_NO_BREAK_SPACES}|{_WITHOUT_WIDTH}|{_SEPARATE_ACCENT}"
    return bool(pc.any(pc.match_substring_regex(ids, odd)).as_py())


def _looks(shard: pa.Table) -> tuple[Array, Array]:
    """A key that ids which look alike share, and the first id of each side that has a separate accent."""
    ids, is_dst = flat(shard["id"]), mask(flat(shard["is_dst"]))
    decomposed = partial(pc.utf8_normalize, form="NFD")
    plain = decomposed(
        pc.replace_substring_regex(decomposed(ids), f" |{_NO_BREAK_SPACES}|{_WITHOUT_WIDTH}", "")
    )
    accented = np.flatnonzero(mask(pc.match_substring_regex(ids, _SEPARATE_ACCENT)))
    is_example = np.zeros(len(ids), bool)
    is_example[accented[np.unique(is_dst[accented], return_index=True)[1]]] = True
    return id_keys(plain.cast(pa.large_binary())) ^ is_dst, is_example


def _warn_among(ids: pa.Array, progress: Progress) -> None:
    ids, every = ids.filter(pc.invert(pc.string_is_ascii(ids))), ids
    odd = ids.filter(pc.match_substring_regex(ids, f"{_NO_BREAK_SPACES}|{_WITHOUT_WIDTH}"))
    if len(odd):
        visible = pc.replace_substring_regex(odd, _WITHOUT_WIDTH, "")
        spaced = pc.utf8_trim(pc.replace_substring_regex(visible, _NO_BREAK_SPACES, " "), " ")
        joined = pc.replace_substring_regex(visible, _NO_BREAK_SPACES, "")
        plain = (pc.if_else(pc.is_in(form, value_set=every), form, None) for form in (spaced, joined))
        _warn(odd, pc.coalesce(*plain, _twins(odd, spaced)), "a no-break or zero-width space", progress)
    if pc.any(pc.match_substring_regex(ids, _SEPARATE_ACCENT)).as_py():
        _warn(ids, _twins(ids, pc.utf8_normalize(ids, "NFD")), "how an accent is encoded", progress)


def _twins(ids: pa.Array, keys: pa.Array) -> pa.Array:
    """For each id, an earlier one with the same key, or null."""
    first = ids.take(pc.index_in(keys, value_set=keys))
    return pc.if_else(pc.not_equal(first, ids), first, None)


def _warn(ids: pa.Array, twins: pa.Array, difference: str, progress: Progress) -> None:
    pairs = pa.table({"id": ids, "twin": twins}).drop_null().sort_by("id")
    if count := pairs.num_rows:
        progress.warn(
            f"{count:,} id{' differs' if count == 1 else 's differ'} from another only by {difference}, such "
            f"as {pairs['id'][0].as_py()!a} and {pairs['twin'][0].as_py()!a}, and each is a node of its "
            "own; if they are one, give them one spelling in the input"
        )
