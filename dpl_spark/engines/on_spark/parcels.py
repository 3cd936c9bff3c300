"""Columns on their way to the executors, in the narrowest types that lose nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class Parcel:
    schema: pa.Schema
    stream: pa.Buffer  # since the pickle of a slice would hold all of the column

    @classmethod
    def of(cls, columns: pa.Table) -> Parcel:
        narrowed = pa.table([_narrowed(column) for column in columns.columns], names=columns.column_names)
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, narrowed.schema) as writer:
            writer.write_table(narrowed)
        return cls(columns.schema, sink.getvalue())

    def beside(self, ids: pa.Array) -> pa.Table:
        return pa.ipc.open_stream(self.stream).read_all().cast(self.schema).add_column(0, "id", ids)


def _narrowed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.null_count == len(column):
        return column
    if pa.types.is_integer(column.type):
        low, high = (bound.as_py() for bound in pc.min_max(column).values())
        kind = np.min_scalar_type(high if low >= 0 else min(low, -high - 1))
        return column.cast(pa.from_numpy_dtype(kind))
    if column.type == pa.float64():
        short = column.cast(pa.float32(), safe=False)
        return short if short.cast(column.type).equals(column) else column
    if column.type in (pa.string(), pa.large_string()):
        coded = column.combine_chunks().dictionary_encode()
        few = len(coded.dictionary) <= np.iinfo(np.int8).max
        return pa.chunked_array([coded.cast(pa.dictionary(pa.int8(), column.type)) if few else coded])
    return column
