"""One Parquet file from pieces that were encoded apart, without decoding a page of them.

A file is a mark, its row groups, and a footer that says where they lie. So the pieces' row groups are
appended as they are, and one footer lists them all at their new places. pyarrow can merge footers but not
move their offsets, so the footer is rewritten here. It is a Thrift struct, in the compact protocol.
"""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

Struct = dict[int, tuple[int, Any]]  # each field's type and value, by its number

_MARK = b"PAR1"
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)

# The numbers of the fields in parquet.thrift.
_FILE_ROWS, _FILE_GROUPS = 3, 4
_GROUP_COLUMNS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_COLUMN_OFFSET, _COLUMN_DETAILS = 2, 3
_DETAIL_OFFSETS = (9, 10, 11, 14)  # of the first data page, an index page, the dictionary, a Bloom filter


def parquet_piece(table: pa.Table) -> bytes:
    """A whole file. It has no page index, which would hold offsets outside the footer."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, write_page_index=False)
    return bytes(sink.getvalue().to_pybytes())


def write_joined(pieces: Iterable[bytes], sink: BinaryIO) -> None:
    """`pieces` are one or more from `parquet_piece`, with one schema."""
    sink.write(_MARK)
    footer: Struct = {}
    groups, n_rows, shift = [], 0, 0
    for piece in pieces:
        end = len(piece) - 8 - int.from_bytes(piece[-8:-4], "little")
        footer = _read(io.BytesIO(piece[end:-8]), _STRUCT)
        if footer[_FILE_ROWS][1]:
            sink.write(memoryview(piece)[len(_MARK) : end])
            groups += [_moved(group, shift) for group in _items(footer, _FILE_GROUPS)]
            n_rows += footer[_FILE_ROWS][1]
            shift += end - len(_MARK)
    footer |= {_FILE_ROWS: (_I64, n_rows), _FILE_GROUPS: (_LIST, (_STRUCT, groups))}
    data = _encoded(_STRUCT, footer)
    sink.write(data + len(data).to_bytes(4, "little") + _MARK)


def _moved(group: Struct, shift: int) -> Struct:
    offsets = [(group, _GROUP_OFFSET)]
    for column in _items(group, _GROUP_COLUMNS):
        offsets += [(column, _COLUMN_OFFSET), *((column[_COLUMN_DETAILS][1], n) for n in _DETAIL_OFFSETS)]
    for struct, number in offsets:
        if number in struct and struct[number][1]:  # 0 stands for none
            struct[number] = (_I64, struct[number][1] + shift)
    group.pop(_GROUP_ORDINAL, None)  # which only encrypted files need
    return group


def _items(struct: Struct, number: int) -> list[Struct]:
    _, (_, items) = struct[number]
    return list(items)


def _read(source: BinaryIO, kind: int) -> Any:
    """A list comes as its items' type and the items. Values that are only copied stay bytes."""
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(source)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE, _DOUBLE):
        return source.read(8 if kind == _DOUBLE else 1)
    if kind == _BINARY:
        return source.read(_read_varint(source))
    if kind in (_LIST, _SET):
        count, item_kind = divmod(source.read(1)[0], 16)
        count = _read_varint(source) if count == 15 else count
        return item_kind, [_read(source, item_kind) for _ in range(count)]
    if kind != _STRUCT:
        raise ValueError(f"a Parquet footer has no Thrift type {kind}")
    struct: Struct = {}
    number = 0
    while head := source.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _read(source, _I16)
        struct[number] = kind, b"" if kind in (_TRUE, _FALSE) else _read(source, kind)  # the type tells which
    return struct


def _encoded(kind: int, value: Any) -> bytes:
    if kind in (_I16, _I32, _I64):
        return _varint((value << 1) ^ (value >> 63))
    if kind == _BINARY:
        return _varint(len(value)) + bytes(value)
    if kind in (_LIST, _SET):
        item_kind, items = value
        head = bytes([min(len(items), 15) * 16 + item_kind]) + _varint(len(items)) * (len(items) >= 15)
        return head + b"".join(_encoded(item_kind, item) for item in items)
    if kind != _STRUCT:
        return bytes(value)
    parts, last = [], 0
    for number, (field_kind, field) in value.items():
        is_near = 0 < number - last < 16
        parts.append(bytes([(number - last) * 16 * is_near + field_kind]))
        parts += [b"" if is_near else _encoded(_I16, number), _encoded(field_kind, field)]
        last = number
    return b"".join(parts) + b"\0"


def _read_varint(source: BinaryIO) -> int:
    value = bits = 0
    while (byte := source.read(1)[0]) >= 128:
        value, bits = value | (byte - 128) << bits, bits + 7
    return value | byte << bits


def _varint(value: int) -> bytes:
    data = bytearray()
    while value >= 128:
        value, low = divmod(value, 128)
        data.append(low + 128)
    return bytes([*data, value])
