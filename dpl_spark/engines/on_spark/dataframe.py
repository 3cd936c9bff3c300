"""The dataframe engine's hold on Spark, which over Spark Connect needs no SparkContext, RDD or JVM handle.

Records are rows of a cached or staged DataFrame, and steps run in `mapInArrow`.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from dpl_spark import limits
from dpl_spark.core.arrays import Array
from dpl_spark.engines.node_rows import Shared
from dpl_spark.engines.on_spark.broadcasts import SharedArrays, beside, encrypts_files, shipper
from dpl_spark.engines.on_spark.cluster import Collector, Fragment, RowMaker, Scan, Step, pack, unpack
from dpl_spark.engines.on_spark.fragment_rows import NUMBER, ROWS, from_batches, to_batches
from dpl_spark.engines.on_spark.frame_queries import FrameCollector, Shipped, Stored, mapped
from dpl_spark.engines.on_spark.local_copies import CopyingCollector, LocalCopies
from dpl_spark.engines.on_spark.result_limits import action_budget
from dpl_spark.engines.on_spark.staging import Stage
from dpl_spark.errors import DplSparkError
from dpl_spark.progress import Progress
from dpl_spark.spark.batch_limit import lifted_batch_limit
from dpl_spark.spark.failures import first_line
from dpl_spark.spark.frames import union_all
from dpl_spark.spark.interrupts import JobWatch
from dpl_spark.spark.own_queries import past_plan_cache
from dpl_spark.spark.pickling import pickle_function, pickled_size, unpickle
from dpl_spark.spark.shipping import is_connect

_PLAN_BYTES = 32 << 20  # what one Connect request carries; gRPC's limit is 128 MB
_PARTS_IN_A_STAGE = 8
# Spark hands over 10,000 rows at a time. With rows this small it reuses its buffers.
_CELL_BYTES = 1024


class FrameCluster:
    name = "dataframe"
    # Spark 3.5 hands over a partition as one Arrow batch, of under 2 GB.
    largest_partition: float = 1536 << 20

    def __init__(self, spark: SparkSession, scratch_dir: str | None, progress: Progress) -> None:
        self.spark, self._scratch_dir, self._progress = spark, scratch_dir, progress
        self._cleanup = ExitStack()
        self._jobs = JobWatch(spark)
        self._broadcast = None if is_connect(spark) else shipper(spark.sparkContext)
        self._shared = SharedArrays(self._broadcast)
        self._cores: int | None = None
        self._stage = None if scratch_dir is None else Stage(spark, str(scratch_dir), progress)
        self.folder = self._stage.folder if self._stage else None
        self._cell_bytes = None if self._stage else _CELL_BYTES  # a file may be split at any row
        if self._stage:
            self._cleanup.callback(self._stage.remove)

    def sibling(self) -> FrameCluster:
        return FrameCluster(self.spark, self._scratch_dir, self._progress)

    def job(self, title: str) -> AbstractContextManager[None]:
        """The title goes unused: a job's description is set through the SparkContext."""
        return self._jobs.running()

    def cores(self) -> int:
        """Spark cuts a range into as many partitions as it has cores."""
        if self._cores is None:
            last = self.spark.range(1 << 16).where(f"id = {(1 << 16) - 1}")
            self._cores = int(last.selectExpr("spark_partition_id()").collect()[0][0]) + 1
        return self._cores

    def wave_bytes(self) -> int:
        return min(action_budget(self.spark), 128 << 20)  # the server's heap is unknown

    def scan(self, edges: DataFrame, scan: Scan) -> Stored:
        kept = self._keep(mapped(edges, partial(_run_scan, scan, self._cell_bytes)), None)
        # The job that reads the edges also reads the kept rows, so those must be small too.
        return replace(kept, job_properties=lifted_batch_limit(edges)) if self._cell_bytes else kept

    def shuffle(
        self, records: Stored, before: Step, places: Array, after: Step, pass_bytes: int = 0
    ) -> Stored:
        send, receive = self._ship(before, self._cleanup), self._ship(after, self._cleanup)
        keys = range(len(places))
        if not pass_bytes:
            return self._keep(receive.run(_moved(send.run(records.frame), places)), keys)
        cells = send.run(records.frame, cell_bytes=_CELL_BYTES)
        moved = _moved(cells, places, f"monotonically_increasing_id() as {NUMBER}")
        kept = self._keep(receive.run(moved, cell_bytes=self._cell_bytes, numbered=True), keys)
        return replace(kept, copies=LocalCopies(keys)) if self._copies_pay(pass_bytes) else kept

    @contextmanager
    def collector(self, records: Stored, step: Step) -> Iterator[Collector]:
        arrays, copies = self._shared.carried_by(step), records.copies
        with ExitStack() as cleanup:
            on_records = partial(self._query, cleanup, records)
            if copies and not copies.given_up:
                steps = copies.steps(step, arrays, self._shared.carried)
                on_keys = partial(self._query, cleanup, records.bare_keys)
                yield CopyingCollector(copies, steps, on_keys, on_records)
            else:
                yield on_records(partial(beside, arrays, step))

    def share(self, array: Array) -> Shared:
        return self._shared.add(array, self._cleanup)

    def frame(self, records: Stored, makers: Sequence[RowMaker], schema: pa.Schema, n_rows: int) -> DataFrame:
        """A shuffle brings each record and its maker together, in order, which staged files do not keep."""
        parcels = pack(((key, pickle_function(maker)) for key, maker in enumerate(makers)), _PLAN_BYTES // 2)
        sent = self._upload(parcels, self._cleanup).selectExpr("key", "last", "data", "part")
        # Spark guesses a size before filters, and would broadcast what looks like a few rows in any join.
        ballast = self.spark.range(0, n_rows, 1, 1).where("id < 0").selectExpr("0", "true", "x''", "-1")
        rows = union_all([sent, records.frame.selectExpr("*", "-1"), ballast])
        return _moved(rows, np.arange(len(makers))).mapInArrow(_make_rows, from_arrow_schema(schema))

    def tie(self, frame: DataFrame, owner: object) -> bool:
        """Over Connect, a derived frame holds the plan of this one.

        A view of it on the server does not: that computes a freed cache again, but would miss staged files.
        """
        if self._stage or not is_connect(frame):
            return False
        plan: Any = frame._plan
        plan._dpl_spark_owner = owner
        return True

    def free(self, records: Stored) -> None:
        records.cleanup.close()

    def close(self) -> None:
        self._cleanup.close()

    def _query(self, cleanup: ExitStack, records: Stored, step: Step) -> FrameCollector:
        shipped = replace(self._ship(step, cleanup), shared=self._shared.broadcast)
        return FrameCollector(records, shipped, shipped.sent + self._shared.newly_sent())

    def _copies_pay(self, size: int) -> bool:
        """Only a cache takes a task back to the same executor."""
        if self._stage or size < limits.LEAST_COPIED_BYTES or not _allows_plain_files(self.spark):
            return False
        return size <= limits.MOST_COPIED_BYTES or size <= limits.MOST_COPIED_BYTES * self.cores()

    def _keep(self, frame: DataFrame, keys: range | None) -> Stored:
        cleanup = self._cleanup.enter_context(ExitStack())
        if self._stage:
            frame, path = self._stage.write(frame)
            cleanup.callback(_quietly, self._stage.empty, path)
            return Stored(frame, cleanup, keys)
        frame = self._as_view(frame, cleanup)
        try:
            frame.persist()
        except Exception as error:
            raise DplSparkError(
                f"this Spark refuses to cache ({first_line(error)}); give --scratch-dir (scratch_dir) a path "
                "that it can write to, such as a Unity Catalog volume, and the blocks are staged there"
            ) from error
        cleanup.callback(_quietly, lambda: frame.unpersist(blocking=self._jobs.all_finished))
        return Stored(frame, cleanup, keys)

    def _as_view(self, frame: DataFrame, cleanup: ExitStack) -> DataFrame:
        """A view's plan stays on the server: it is sent once, and always matches what was cached."""
        name = f"dpl_spark_{uuid.uuid4().hex}"
        # The filter makes the plan unique, or else two fits of one graph would share and free one cache.
        past_plan_cache(frame.where(f"'{name}' is not null")).createTempView(name)
        cleanup.callback(_quietly, self.spark.catalog.dropTempView, name)
        return past_plan_cache(self.spark.table(name))

    def _ship(self, step: Callable[..., Any], cleanup: ExitStack) -> Shipped:
        if self._broadcast:
            shipped = self._broadcast(step)
            cleanup.callback(shipped.destroy)
            return Shipped(shipped.size, shipped.load, None)
        buffers: list[Any] = []  # PySpark pickles them once more, so they are not copied here
        head = pickle_function(step, buffers)
        if (size := pickled_size(head, buffers)) <= _PLAN_BYTES:
            return Shipped(size, partial(unpickle, head, buffers), None)
        data = pickle_function(step)
        parts = ((0, False, data[at : at + _PLAN_BYTES]) for at in range(0, len(data), _PLAN_BYTES))
        sent = self._upload(parts, cleanup).selectExpr("true as leads", "part", "data as step")
        return Shipped(len(data), None, sent)

    def _upload(self, fragments: Iterable[Fragment], cleanup: ExitStack) -> DataFrame:
        """As rows, numbered in the column `part`. Each request to the server carries a few."""
        views: list[DataFrame] = []
        rows: list[tuple[int, bool, bytes, int]] = []
        for number, fragment in enumerate(fragments):
            if sum(len(row[2]) for row in rows) + len(fragment[2]) > _PLAN_BYTES:
                views.append(self._view_of(rows, cleanup))
                rows = []
            rows.append((*fragment, number))
        views.append(self._view_of(rows, cleanup))
        if len(views) > _PARTS_IN_A_STAGE:  # every task gets all functions of its stage, in under 2 GB
            views = [view.repartition(1) for view in views]
        return union_all(views)

    def _view_of(self, rows: list[tuple[int, bool, bytes, int]], cleanup: ExitStack) -> DataFrame:
        """Local rows would travel inside a task, and a Connect server would keep them for the session."""
        emit: Any = partial(_emit, rows)
        if not is_connect(self.spark):
            emit = partial(_call_loaded, self._ship(emit, cleanup).load)
        schema = StructType(list(ROWS.fields)).add("part", "integer")
        return self._as_view(self.spark.range(0, 1, 1, 1).mapInArrow(emit, schema), cleanup)


def _allows_plain_files(spark: SparkSession) -> bool:
    try:
        return not encrypts_files(spark.conf)
    except Exception:  # compute that hides its settings may well encrypt its disks this way
        return False


def _moved(rows: DataFrame, places: Array, *new_columns: str) -> DataFrame:
    count = int(places.max()) + 1
    address = f"array({', '.join(map(str, _hashing_to_each(count)[places].tolist()))})[key]"
    addressed = past_plan_cache(rows.selectExpr("*", *new_columns, f"{address} as address"))
    return past_plan_cache(addressed.repartition(count, "address")).drop("address")


def _quietly(action: Callable[..., object], *arguments: object) -> None:
    """A clean-up that fails, as when the session is gone, must not hide the error that led to it."""
    with suppress(Exception):
        action(*arguments)


def _hashing_to_each(count: int) -> Array:
    """For each partition, an integer that `repartition` sends there. Only the balance depends on it."""

    def rotate(x: Array, bits: int) -> Array:
        rotated: Array = x << np.uint32(bits) | x >> np.uint32(32 - bits)
        return rotated

    h = rotate(np.arange(32 * count, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    h = rotate(h ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64) ^ np.uint32(
        4
    )  # Murmur3, seed 42
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        h = (h ^ h >> np.uint32(shift)) * np.uint32(factor)
    integers = np.zeros(count, np.int32)
    integers[h.view(np.int32) % count] = np.arange(len(h))
    return integers


def _emit(rows: list[tuple[int, bool, bytes, int]], batches: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    for _ in batches:
        for key, last, data, number in rows:
            [batch] = to_batches([(key, last, data)])
            yield pa.record_batch([*batch.columns, pa.array([number], pa.int32())], [*ROWS.names, "part"])


def _call_loaded(load: Any, batches: Iterable[Any]) -> Any:
    return load()(batches)


def _run_scan(
    scan: Scan, cell_bytes: int | None, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    return to_batches(pack(scan(iter(batches))), cell_bytes)


def _make_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A record has the part -1, and its maker comes in numbered parts."""
    held = list(batches)
    numbers = (number for batch in held for number in batch["part"].to_pylist())
    rows = sorted(zip(numbers, from_batches(held), strict=True), key=lambda row: row[0])
    values = dict(unpack(fragment for number, fragment in rows if number < 0))
    for key, maker in unpack(fragment for number, fragment in rows if number >= 0):
        yield from unpickle(maker)(values.get(key))
