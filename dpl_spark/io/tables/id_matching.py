"""Ids are integers or text, and an integer stands for its plain decimal spelling and no other."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary, storage

WHOLE_NUMBER = r"^\+?(-?)0*([0-9]+)(?:\.0*)?$"  # as 007, +7 and 7.0; the groups are its plain spelling


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def plain_type(values: Any) -> Any:
    """Without a dictionary, and without the views that few of Arrow's kernels take."""
    is_coded = pa.types.is_dictionary(values.type)
    kind = values.type.value_type if is_coded else values.type
    kind = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(str(kind), kind)
    if is_coded and kind != values.type.value_type:
        values = values.cast(pa.dictionary(values.type.index_type, kind))
    return values if values.type == kind else values.cast(kind)


def flat(values: Any) -> pa.Array:
    """One array from an array in chunks, with 64-bit offsets if the text needs them."""
    if not isinstance(values, pa.ChunkedArray):
        return values
    if is_text(values.type) and values.nbytes >= 2**31 - 1:
        values = values.cast(pa.large_string())
    return pa.concat_arrays(values.chunks) if values.num_chunks else pa.array([], values.type)


def text_bytes(texts: pa.Array) -> tuple[Array, Array]:
    """The bytes and the offsets of a string array, without a copy."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1, texts.offset * 4)
    return np.frombuffer(data or b"", np.uint8), starts


def plain_integers(texts: pa.Array) -> pa.Array | None:
    """The texts as int64 if that loses nothing, as it would for 007, +7, -0 or 0x7."""
    try:
        texts[:16].cast(pa.int64())  # a failing cast is slow, as it goes on to the end
        integers = texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    if len(texts) == 0:
        return integers
    data, starts = text_bytes(texts)
    doubtful = np.flatnonzero(data[starts[:-1]] <= ord("0"))
    respelled = pc.not_equal(integers.take(doubtful).cast(pa.string()), texts.take(doubtful))
    return None if pc.any(respelled).as_py() else integers


def whole_numbers(texts: pa.Array) -> pa.Array:
    """Each text as int64, whatever its spelling; null where it is no whole number or is too big."""
    plain = pc.replace_substring_regex(texts, WHOLE_NUMBER, r"\1\2")
    short = pc.match_substring_regex(plain, r"^-?[0-9]{1,19}$")
    numbers = pc.if_else(short, plain, None).cast(pa.decimal128(19, 0))
    low, high = (pa.scalar(str(bound)).cast(numbers.type) for bound in (-(2**63), 2**63 - 1))
    fits = pc.and_(pc.greater_equal(numbers, low), pc.less_equal(numbers, high))
    return pc.if_else(fits, plain, None).cast(pa.int64())


def common_type(*columns: Any) -> pa.DataType:
    """The type that holds all these columns of ids without loss."""
    kinds = {column.type for column in columns if len(column)} or {columns[0].type}
    if len(kinds) == 1:
        return kinds.pop()
    if all(pa.types.is_integer(kind) for kind in kinds) and all(fits_int64(column) for column in columns):
        return pa.int64()
    if all(map(is_binary, kinds)):
        return pa.large_binary()
    return pa.large_string() if pa.large_string() in kinds else pa.string()


def fits_int64(column: Any) -> bool:
    return column.type != pa.uint64() or (pc.max(column).as_py() or 0) < 2**63


def common_ids(*arrays: Any) -> list[pa.Array]:
    """The arrays in one type: integers or bytes if all are, and otherwise text."""
    plain = [flat(plain_type(array)) for array in arrays]
    kind = common_type(*plain)
    return [cast_ids(array, kind) if len(array) else no_ids(kind) for array in plain]


def no_ids(kind: pa.DataType) -> pa.Array:
    return cast_ids(pa.array([], pa.binary()), kind) if is_binary(kind) else pa.array([], kind)


def distinct_ids(ids: Any) -> pa.Array:
    return cast_ids(flat(pc.unique(storage(ids))), ids.type)


def lowest_ids(ids: Any, count: int) -> pa.Array:
    """For a message that names the same ids in whatever order the rows come."""
    ids = flat(ids)
    few = ids.take(pc.bottom_k_unstable(storage(ids), count)) if len(ids) > count else ids
    return few.take(pc.sort_indices(storage(few)))


def match_ids(ids: Any, known: Any) -> Array:
    """The position of each id in `known`, or -1. The text "7" matches the integer 7, and "007" does not."""
    ids, known = map(storage, common_ids(ids, known))
    return np.array(pc.index_in(ids, value_set=known, skip_nulls=True).fill_null(-1), dtype=np.int64)
