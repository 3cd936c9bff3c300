"""The labels, a row for each node, whose ids are on the driver or stay on the cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.binary_ids import cast_ids
from dpl_spark.io.tables.id_matching import flat
from dpl_spark.spark.failures import explained
from dpl_spark.spark.frames import to_dataframe
from dpl_spark.spark.session import is_connect, is_live

T = TypeVar("T")

PIECE_ROWS = 1 << 20  # Parquet's usual row group
_FRAMES_REMEMBERED = 4
_WIDE_TYPES = {pa.uint8(): pa.int32(), pa.uint16(): pa.int32(), pa.float32(): pa.float64()}
_CURE = "save the result beforehand and load it again, or take its labels with to_arrow() beforehand"


class ShardedIds(Protocol):
    """What the labels need of ids that the executors hold. `columns` have a row for each id."""

    type: pa.DataType

    @property
    def spark(self) -> Any: ...

    def frame(self, columns: pa.Table) -> Any: ...

    def map(
        self, name: str, work: Callable[[pa.Table], T], columns: pa.Table | None = None
    ) -> Iterator[T]: ...

    def take(self, rows: Array) -> pa.Array: ...

    def collect(self) -> pa.Array: ...

    def close(self) -> None: ...


class HeldIds:
    """Ids on the cluster, for as long as they last."""

    def __init__(self, ids: ShardedIds) -> None:
        self._ids, self.is_freed = ids, False
        self.type = ids.type
        self._frames: deque[tuple[pa.Table, Any]] = deque(maxlen=_FRAMES_REMEMBERED)

    @property
    def is_alive(self) -> bool:
        return not self.is_freed and is_live(self._ids.spark)

    @property
    def shards(self) -> ShardedIds:
        if self.is_freed:
            raise DplSparkError(f"the ids of this large result were freed by unpersist(); {_CURE}")
        if not self.is_alive:
            raise DplSparkError(
                f"the ids of this large result were on the cluster, whose Spark session has stopped; {_CURE}"
            )
        return self._ids

    def frame(self, columns: pa.Table) -> Any:
        """The cluster keeps each frame's columns, so a call that is repeated gets the same frame."""
        shards = self.shards
        for earlier, frame in self._frames:
            if earlier.equals(columns):
                return frame
        self._frames.append((columns, frame := shards.frame(columns)))
        return frame

    def take(self, rows: Array) -> pa.Array:
        with explained():
            return self.shards.take(rows)

    def free(self) -> None:
        self.is_freed = True
        self._frames.clear()
        self._ids.close()


@dataclass(frozen=True, eq=False)
class LabelRows:
    """Sorted by id, and then by side. As in a pyarrow Table, a column is had by its name."""

    ids: pa.ChunkedArray | HeldIds
    columns: pa.Table  # all but the ids. Narrow types are widened on their way out.

    @classmethod
    def of(cls, table: pa.Table | LabelRows) -> LabelRows:
        return table if isinstance(table, LabelRows) else cls(table["id"], table.drop(["id"]))

    def __len__(self) -> int:
        return len(self.columns if self.on_cluster else self.ids)  # type: ignore[arg-type]

    def __getitem__(self, name: str) -> Any:
        """Of the ids, only `type` and `take` are sure to be there."""
        return self.ids if name == "id" else self.columns[name]

    @property
    def column_names(self) -> list[str]:
        return ["id", *self.columns.column_names]

    @property
    def on_cluster(self) -> bool:
        return isinstance(self.ids, HeldIds)

    @property
    def has_ids(self) -> bool:
        return not self.on_cluster or self.ids.is_alive

    @property
    def spark(self) -> Any:
        """The session that holds the ids, or None."""
        return self.ids.shards.spark if self.on_cluster else None

    def select(self, *names: str) -> LabelRows:
        """The ids, and those of these columns that there are."""
        kept = [name for name in names if name in self.columns.column_names]
        return replace(self, columns=self.columns.select(kept))

    def with_column(self, name: str, values: Array) -> LabelRows:
        """In the place of the column of that name, or else last."""
        columns = dict(zip(self.columns.column_names, self.columns.columns, strict=True))
        return replace(self, columns=pa.table({**columns, name: values}))

    def collected(self) -> LabelRows:
        """With the ids on the driver."""
        if not self.on_cluster:
            return self
        with explained():
            return replace(self, ids=pa.chunked_array([self.ids.shards.collect()]))

    def to_arrow(self) -> pa.Table:
        return _widened(_with_ids(self.collected().ids, self.columns))

    def to_frame(self, spark: Any, convert: Callable[[pa.Table], pa.Table] | None = None) -> Any:
        """A DataFrame of the rows, or of what `convert`, which works row by row, makes of them."""
        if not self.on_cluster or not _can_join(self.spark, spark):
            return to_dataframe(spark, convert(self.to_arrow()) if convert else self.to_arrow())
        from pyspark.sql.pandas.types import from_arrow_type

        no_rows = _widened(_with_ids(_no_ids(self.ids.type), self.columns[:0]))
        fields = list(no_rows.schema)[1:]
        casts = (f"cast({f.name} as {from_arrow_type(f.type).simpleString()}) as {f.name}" for f in fields)
        with explained():
            frame = self.ids.frame(self.columns).selectExpr("id", *casts)
            if convert is None:
                return frame
            schema = to_dataframe(spark, convert(no_rows)).schema
            return frame.mapInArrow(partial(_converted, convert, self.ids.type), schema)

    def map(self, name: str, work: Callable[[pa.Table], T]) -> Iterator[T]:
        """What `work` makes of each piece of the rows, in their order. It runs where the ids are."""
        if self.on_cluster:
            columns = self.columns if self.columns.num_columns else None
            with explained():
                yield from self.ids.shards.map(name, partial(_on_widened, work), columns)
            return
        table = _with_ids(self.ids, self.columns)
        for start in range(0, len(table) or 1, PIECE_ROWS):
            yield _on_widened(work, table.slice(start, PIECE_ROWS))

    def free(self) -> None:
        if self.on_cluster:
            self.ids.free()


def _can_join(ours: Any, theirs: Any) -> bool:
    """Classic sessions share a cluster. A Connect session sees nothing of another."""
    if is_connect(ours) and is_connect(theirs):
        return bool(ours.client._session_id == theirs.client._session_id)
    return not (is_connect(ours) or is_connect(theirs))


def _no_ids(kind: pa.DataType) -> pa.Array:
    is_extension = isinstance(kind, pa.BaseExtensionType)
    return cast_ids(pa.array([], pa.binary()), kind) if is_extension else pa.array([], kind)


def _with_ids(ids: Any, columns: pa.Table) -> pa.Table:
    return pa.table([ids, *columns.columns], names=["id", *columns.column_names])


def _widened(table: pa.Table) -> pa.Table:
    """The ids keep their type."""
    others = (column.cast(_WIDE_TYPES.get(column.type, column.type)) for column in table.columns[1:])
    return pa.table([table["id"], *others], names=table.column_names)


def _on_widened(work: Callable[[pa.Table], T], table: pa.Table) -> T:
    return work(_widened(table))


def _converted(
    convert: Callable[[pa.Table], pa.Table], id_type: pa.DataType, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table = pa.Table.from_batches([batch])
        ids = cast_ids(flat(table["id"]), id_type)  # Spark has no type for some
        yield from convert(table.set_column(0, "id", ids)).to_batches()
