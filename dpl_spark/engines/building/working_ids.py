"""Node ids in working form: signed integers or bytes, whose order is that of the ids themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.core.hashing import ODD, scramble
from dpl_spark.errors import DplSparkError

_SIGN_BIT = np.int64(-(2**63))
_HASHED_AT_ONCE = 1 << 14


def is_text(ids: pa.Array | pa.ChunkedArray) -> bool:
    return not pa.types.is_integer(ids.type)


def to_working(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_text(ids):
        return ids.cast(pa.large_binary())
    if ids.type == pa.uint64():
        return pa.chunked_array([ids.to_numpy().view(np.int64) ^ _SIGN_BIT])
    return ids


def from_working(ids: pa.Array, id_type: pa.DataType) -> pa.Array:
    if id_type == pa.uint64():
        return pa.array((ids.to_numpy().astype(np.int64) ^ _SIGN_BIT).view(np.uint64))
    if not is_text(ids):
        return ids.cast(id_type)
    if id_type in (pa.binary(), pa.large_binary()):
        return ids.cast(id_type if ids.nbytes < 2**31 else pa.large_binary())
    try:
        return ids.cast(id_type if ids.nbytes < 2**31 else pa.large_string())
    except pa.ArrowInvalid:
        raise DplSparkError("a node id is not valid UTF-8; decode the id columns first") from None


def compact(values: Array) -> Array:
    """Integers in 32 bits where they fit, since they are stored and shipped."""
    fits = len(values) == 0 or (values.min() >= -(2**31) and values.max() < 2**31)
    return values.astype(np.int32 if fits else np.int64, copy=False)


def joined(parts: Sequence[pa.Array]) -> pa.Array:
    """Integers may come in several widths."""
    if is_text(parts[0]):
        return pa.concat_arrays(parts)
    return pa.array(np.concatenate([part.to_numpy() for part in parts]))


def sort_order(ids: pa.Array) -> Array:
    """Stable."""
    return np.asarray(pc.sort_indices(ids)) if is_text(ids) else np.argsort(ids.to_numpy(), kind="stable")


def id_keys(ids: pa.Array, salt: int = 0) -> Array:
    """An int64 for each id: the integer itself, or a hash of the text, which two ids may share."""
    if not is_text(ids):
        return np.asarray(ids.to_numpy(), dtype=np.int64)
    keys = np.empty(len(ids), np.int64)
    for start in range(0, len(ids), _HASHED_AT_ONCE):
        stop = start + _HASHED_AT_ONCE
        keys[start:stop] = _hash_text(ids[start:stop], salt).view(np.int64)
    return keys


def encode(ids: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct ids, and the int32 position of each id among them.

    A hash table of millions of ids misses the cache on every probe. It is several times faster to sort
    words that hold an id's hash above its position.
    """
    position_bits = np.uint64(len(ids).bit_length())
    keys = id_keys(ids).view(np.uint64)
    words = keys if is_text(ids) else keys * ODD
    words >>= position_bits
    words <<= position_bits
    words |= np.arange(len(ids), dtype=np.uint32)
    words.sort()
    positions = (words & ((np.uint64(1) << position_bits) - np.uint64(1))).view(np.int64)
    words >>= position_bits
    is_first = np.append(True, words[1:] != words[:-1])
    codes = np.empty(len(ids), np.int32)
    codes[positions] = np.cumsum(is_first, dtype=np.int32) - 1
    distinct = ids.take(positions[is_first])

    # The few ids that share their shortened hash with another get codes of their own.
    wrong = np.flatnonzero(pc.not_equal(distinct.take(codes), ids).to_numpy(zero_copy_only=False))
    if len(wrong) == 0:
        return distinct, codes
    others = ids.take(wrong).dictionary_encode()
    codes[wrong] = others.indices.to_numpy() + len(distinct)
    return pa.concat_arrays([distinct, others.dictionary]), codes


def _hash_text(ids: pa.Array, salt: int) -> Array:
    """Cut each id into 8-byte words and a tail, mix each word with its place, and add them all up."""
    _, offset_buffer, data = ids.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(ids) + 1, ids.offset * 8)
    size = int(offsets[-1] - offsets[0])
    padded = np.zeros(size + 8, np.uint8)
    if size:
        padded[:size] = np.frombuffer(data, np.uint8, size, offsets[0])
    word_at_byte: Array = np.ndarray((size + 1,), "<u8", padded, strides=(1,))

    starts, lengths = offsets[:-1] - offsets[0], np.diff(offsets)
    n_words, end_bit = lengths >> 3, np.uint64(1) << ((lengths & 7) << 3).view(np.uint64)

    # The tail keeps only the id's own bytes, and a bit above them that tells where they end.
    tails = word_at_byte[starts + 8 * n_words] & (end_bit - np.uint64(1)) | end_bit
    seed = scramble(np.array([salt + 1], np.uint64))
    if n_words.any():
        stops = np.cumsum(n_words)
        place = np.arange(stops[-1]) - np.repeat(stops - n_words, n_words)
        words = word_at_byte[np.repeat(starts, n_words) + 8 * place] ^ (place.view(np.uint64) * ODD + seed)
        sums = np.append(np.uint64(0), np.cumsum(scramble(words)))
        tails += sums[stops] - sums[stops - n_words]
    return scramble(tails ^ seed * ODD)
