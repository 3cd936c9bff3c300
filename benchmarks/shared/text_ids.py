"""Text ids for a generated graph. Each ends in its node's number, after the last hyphen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.core.hashing import scramble

_UUID_LENGTH = 36
_UUID_HYPHENS = [8, 13, 18, 23]
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


class TextIds(NamedTuple):
    mean_length: int
    of: Callable[[Array], pa.Array]


def _user_names(nodes: Array) -> pa.Array:
    return pc.binary_join_element_wise("user", pa.array(nodes).cast(pa.string()), "-")


def _uuids(nodes: Array) -> pa.Array:
    """The head is a hash, so that the ids neither sort as the nodes do nor compress well."""
    hashes = [scramble(3 * nodes.astype(np.uint64) + np.uint64(salt)) for salt in (1, 2, 3)]
    head = np.column_stack(hashes).view(np.uint8) & 15
    tail = nodes[:, None] // 10 ** np.arange(_UUID_LENGTH - head.shape[1])[::-1] % 10
    text = _DIGITS[np.hstack([head, tail.astype(np.uint8)])]
    text[:, _UUID_HYPHENS] = ord("-")
    offsets = _UUID_LENGTH * np.arange(len(nodes) + 1, dtype=np.int32)
    return pa.StringArray.from_buffers(len(nodes), pa.py_buffer(offsets), pa.py_buffer(text))


USER_NAMES = TextIds(11, _user_names)
UUIDS = TextIds(_UUID_LENGTH, _uuids)


def node_numbers(ids: pa.Array | pa.ChunkedArray) -> Array:
    if not pa.types.is_integer(ids.type):
        ids = pc.list_element(pc.split_pattern(ids, "-", max_splits=1, reverse=True), 1).cast(pa.int64())
    return np.asarray(ids)
