"""Reading a Parquet file on all cores. Arrow gives each column one thread, and edges have only two."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from dpl_spark.machine import in_threads

_RUN_ROWS = 1 << 18  # smaller groups are read together, since each read gives chunks of its own


def read_parquet(stream: pa.NativeFile, metadata: Any, columns: list[str]) -> pa.Table:
    from pyarrow import parquet

    def reader() -> Any:  # threads may share a stream, but not a reader
        return parquet.ParquetFile(stream, metadata=metadata)

    rows = np.array([metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)], np.int64)
    cuts = np.flatnonzero(np.diff((np.cumsum(rows) - rows) // _RUN_ROWS)) + 1
    if not len(cuts):
        return reader().read(columns)
    runs = [run.tolist() for run in np.split(np.arange(len(rows)), cuts)]
    tables = in_threads(lambda run: reader().read_row_groups(run, columns, use_threads=False), runs)
    return pa.concat_tables(tables)
