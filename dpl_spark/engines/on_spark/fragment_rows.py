"""Fragments as the rows of a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql.types import StructType

from dpl_spark.core.arrays import Array
from dpl_spark.engines.on_spark.cluster import Fragment, draining

# Not as text, which a Connect client would ask the server to parse on every pass.
ROWS = StructType().add("key", "integer").add("last", "boolean").add("data", "binary")
NUMBER = "number"  # a column that rows get before a shuffle, for `in_order`

_BATCH_BYTES = 1 << 20  # smaller fragments share a batch


def to_batches(fragments: Iterable[Fragment], cell_bytes: int | None = None) -> Iterator[pa.RecordBatch]:
    """With `cell_bytes`, a fragment takes many rows, which must be read together and in order."""
    rows, size = [], 0
    for fragment in fragments:
        rows.append(fragment)
        size += len(fragment[2])
        if size >= _BATCH_BYTES:
            yield _batch(rows, cell_bytes)
            rows, size = [], 0
    if rows:
        yield _batch(rows, cell_bytes)


def from_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[Fragment]:
    for batch in batches:
        yield from zip(batch["key"].to_pylist(), batch["last"].to_pylist(), cells(batch["data"]), strict=True)


def joined_from_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[Fragment]:
    """The rows of a record that share a batch, as one fragment. Rows without data are left out."""
    for batch in batches:
        rows = batch.filter(batch["data"].is_valid()) if batch["data"].null_count else batch
        if len(rows):
            lasts = rows["last"].to_numpy(zero_copy_only=False)
            ends = np.append(np.flatnonzero(lasts[:-1]), len(lasts) - 1)
            whole, offsets = _bytes_of(rows["data"])
            parts = (whole[start:stop] for start, stop in pairwise(offsets[np.append(0, ends + 1)].tolist()))
            yield from zip(rows["key"].to_numpy()[ends].tolist(), lasts[ends].tolist(), parts, strict=True)


def in_order(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Shuffled rows by their `NUMBER`, uncopied. A shuffle service may interleave those of several tasks."""
    runs: list[tuple[int, pa.RecordBatch]] = []
    for batch in filter(len, batches):
        numbers = batch[NUMBER].to_numpy()
        cuts = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(batch)]
        runs += ((int(numbers[start]), batch[start:stop]) for start, stop in pairwise(cuts))
    runs.sort(key=itemgetter(0))
    return (rows for _, rows in draining(runs))


def cells(column: pa.Array) -> list[Any]:
    """Each value as a view of the column, or None. A scalar would copy it."""
    whole, offsets = _bytes_of(column)
    bounds = zip(pairwise(offsets.tolist()), column.is_valid().to_pylist(), strict=True)
    return [whole[start:stop] if is_valid else None for (start, stop), is_valid in bounds]


def _bytes_of(column: pa.Array) -> tuple[memoryview, Array]:
    _, offset_buffer, data = column.buffers()
    width = np.int64 if column.type == pa.large_binary() else np.int32
    offsets = np.frombuffer(offset_buffer, width, column.offset + len(column) + 1)[column.offset :]
    return memoryview(data or b"").cast("B"), offsets


def _batch(rows: list[Fragment], cell_bytes: int | None) -> pa.RecordBatch:
    keys, lasts, parts = zip(*rows, strict=True)
    bounds = offsets = np.cumsum([0, *map(len, parts)])
    if cell_bytes:
        offsets = np.union1d(bounds, np.arange(0, bounds[-1], cell_bytes))
    owners = np.searchsorted(bounds, offsets[:-1], side="right") - 1
    buffers = [None, pa.array(offsets, pa.int32()).buffers()[1], pa.py_buffer(b"".join(parts))]
    columns = [
        pa.array(np.array(keys, np.int32)[owners]),
        pa.array(np.array(lasts, bool)[owners] & (offsets[1:] == bounds[owners + 1])),
        pa.Array.from_buffers(pa.binary(), len(owners), buffers),
    ]
    return pa.record_batch(columns, ROWS.names)
