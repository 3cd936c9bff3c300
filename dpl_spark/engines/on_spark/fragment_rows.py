"""Fragments as the rows of a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql.types import StructType

from dpl_spark.engines.on_spark.cluster import Fragment

# Not as text, which a Connect client would ask the server to parse on every pass.
ROWS = StructType().add("key", "integer").add("last", "boolean").add("data", "binary")

_BATCH_BYTES = 1 << 20  # smaller fragments share a batch


def to_batches(fragments: Iterable[Fragment]) -> Iterator[pa.RecordBatch]:
    rows, size = [], 0
    for fragment in fragments:
        rows.append(fragment)
        size += len(fragment[2])
        if size >= _BATCH_BYTES:
            yield _batch(rows)
            rows, size = [], 0
    if rows:
        yield _batch(rows)


def from_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[Fragment]:
    for batch in batches:
        yield from zip(batch["key"].to_pylist(), batch["last"].to_pylist(), cells(batch["data"]), strict=True)


def cells(column: pa.Array) -> list[Any]:
    """Each value as a view of the column, or None. A scalar would copy it."""
    _, offset_buffer, data = column.buffers()
    width = np.int64 if column.type == pa.large_binary() else np.int32
    offsets = np.frombuffer(offset_buffer, width, column.offset + len(column) + 1)[column.offset :].tolist()
    whole = memoryview(data or b"").cast("B")
    valid = column.is_valid().to_pylist()
    return [whole[offsets[row] : offsets[row + 1]] if valid[row] else None for row in range(len(column))]


def _batch(rows: list[Fragment]) -> pa.RecordBatch:
    keys, lasts, parts = zip(*rows, strict=True)
    offsets = pa.array(np.cumsum([0, *map(len, parts)]), pa.int32()).buffers()[1]
    data = pa.Array.from_buffers(pa.binary(), len(rows), [None, offsets, pa.py_buffer(b"".join(parts))])
    return pa.record_batch([pa.array(keys, pa.int32()), pa.array(lasts), data], ROWS.names)
