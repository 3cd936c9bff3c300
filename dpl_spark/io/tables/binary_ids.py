"""Ids that are bytes or UUIDs. Arrow's kernels take their storage, and text files their spelling."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_UUID_BYTES = 16
_UUID_NAME = "arrow.uuid"
_HEX_DIGITS = np.frombuffer(b"".join(b"%02x" % byte for byte in range(256)), np.uint16)


class _UuidScalar(pa.ExtensionScalar):  # type: ignore[misc]
    def as_py(self, **_: Any) -> uuid.UUID | None:
        return None if self.value is None else uuid.UUID(bytes=self.value.as_py())


class _UuidType(pa.ExtensionType):  # type: ignore[misc]
    """Arrow's own type for UUIDs, which pyarrow has only from version 18."""

    def __init__(self) -> None:
        super().__init__(pa.binary(_UUID_BYTES), _UUID_NAME)

    def __hash__(self) -> int:
        return hash(_UUID_NAME)

    def __arrow_ext_serialize__(self) -> bytes:
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: pa.DataType, serialized: bytes) -> _UuidType:
        return cls()

    def __arrow_ext_scalar_class__(self) -> type:
        return _UuidScalar


def uuid_array(values: Sequence[Any]) -> pa.Array:
    """Null for whatever is no UUID."""
    raw = pa.array(
        [value.bytes if isinstance(value, uuid.UUID) else None for value in values], pa.binary(_UUID_BYTES)
    )
    return pa.ExtensionArray.from_storage(pa.uuid() if hasattr(pa, "uuid") else _UuidType(), raw)


def is_binary(kind: pa.DataType) -> bool:
    is_bytes = str(kind) in ("binary", "large_binary") or pa.types.is_fixed_size_binary(kind)
    return is_bytes or getattr(kind, "extension_name", None) == _UUID_NAME


def storage(ids: Any) -> Any:
    if not isinstance(ids.type, pa.BaseExtensionType):
        return ids
    if isinstance(ids, pa.ChunkedArray):
        return pa.chunked_array([chunk.storage for chunk in ids.chunks], ids.type.storage_type)
    return ids.storage


def cast_ids(ids: Any, kind: pa.DataType) -> Any:
    """As `ids.cast(kind)`, but bytes become text by their spelling."""
    if ids.type == kind or not is_binary(ids.type):
        return ids.cast(kind) if ids.type != kind else ids
    if isinstance(ids, pa.ChunkedArray):
        return pa.chunked_array([cast_ids(chunk, kind) for chunk in ids.chunks], kind)
    raw = storage(ids)
    if raw.offset and pa.types.is_fixed_size_binary(raw.type):  # pyarrow 14 crashes on casting such a slice
        raw = pa.concat_arrays([raw])
    raw = raw.cast(pa.large_binary())
    if not is_binary(kind):
        return _spelled(raw, ids.type).cast(kind)
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, _fixed(raw, kind.storage_type))
    return _fixed(raw, kind) if pa.types.is_fixed_size_binary(kind) else raw.cast(kind)


def _fixed(raw: pa.Array, kind: pa.DataType) -> pa.Array:
    """Older versions of pyarrow lack this cast."""
    data, offsets = _bytes_of(raw)
    if (np.diff(offsets) != kind.byte_width).any():
        raise pa.ArrowInvalid(f"not every id has {kind.byte_width} bytes")
    return pa.Array.from_buffers(kind, len(raw), [None, pa.py_buffer(data)])


def _spelled(raw: pa.Array, kind: pa.DataType) -> pa.Array:
    """Printable ASCII as it is, 16 other bytes as a UUID, and the rest as 0x and hexadecimal digits."""
    data, offsets = _bytes_of(raw)
    buffers = [None, pa.py_buffer(2 * offsets), pa.py_buffer(_HEX_DIGITS[data])]
    digits = pa.Array.from_buffers(pa.large_string(), len(raw), buffers)
    hexadecimal = pc.utf8_replace_slice(digits, 0, 0, "0x")
    texts = pc.replace_substring_regex(hexadecimal, "^0x(.{8})(.{4})(.{4})(.{4})(.{12})$", r"\1-\2-\3-\4-\5")
    if isinstance(kind, pa.BaseExtensionType):
        return texts
    is_plain = pc.and_not(pc.match_substring_regex(raw, "^[ -~]+$"), pc.starts_with(raw, "0x"))
    return pc.if_else(is_plain, raw, texts.cast(pa.large_binary())).cast(pa.large_string())


def _bytes_of(raw: pa.Array) -> tuple[Any, Any]:
    if len(raw) == 0:
        return np.empty(0, np.uint8), np.zeros(1, np.int64)
    _, offset_buffer, data = raw.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(raw) + 1, raw.offset * 8)
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]
