"""The order in which labels are returned and stored."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.sorting import sorted_and_order
from dpl_spark.io.tables.binary_ids import storage


def sort_by_id(table: pa.Table) -> pa.Table:
    """Where both sides have an id, src comes first."""
    if "side" in table.column_names:
        keys = pa.table({"id": storage(table["id"]), "side": table["side"]})
        return table.take(pc.sort_indices(keys, [("id", "ascending"), ("side", "descending")]))
    if pa.types.is_integer(table["id"].type):  # NumPy is faster than Arrow at these
        return table.take(_order_of(table["id"].to_numpy()))
    return table.take(pc.sort_indices(storage(table["id"])))


def _order_of(ids: Array) -> Array:
    if not 0 < len(ids) < 1 << 31 or int(ids.max()) - int(ids.min()) >= 1 << 31:
        return np.argsort(ids)
    return sorted_and_order(np.subtract(ids, ids.min(), dtype=np.int64, casting="unsafe"))[1]
