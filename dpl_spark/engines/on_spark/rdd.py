"""The rdd engine's hold on Spark: records are cached RDD partitions, and tasks go out as broadcasts."""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from py4j.protocol import Py4JError, Py4JJavaError
from pyspark import RDD, StorageLevel
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from dpl_spark.core.arrays import Array
from dpl_spark.engines.on_spark.broadcasts import SharedArray, SharedArrays, Shipped, beside, shipper
from dpl_spark.engines.on_spark.cluster import FRAGMENT_BYTES, Fragment, RowMaker, Scan, Step, pack, unpack
from dpl_spark.engines.on_spark.fragment_rows import ROWS, from_batches
from dpl_spark.engines.on_spark.result_limits import action_budget
from dpl_spark.engines.on_spark.worker import hurry_connection
from dpl_spark.spark.interrupts import JobWatch
from dpl_spark.spark.sql_settings import SqlSettings, as_active

_STORED_FRAGMENT_BYTES = 128 << 20

# The JVM sees byte arrays either way, but PySpark's own levels would decompress them on every pass.
_AS_THEY_ARE = StorageLevel(useDisk=True, useMemory=True, useOffHeap=False, deserialized=True)


@dataclass(frozen=True)
class Cached:
    fragments: RDD[Fragment]
    places: Array | None  # the partition of each key, where a shuffle has fixed it
    moved: RDD[Any] | None = None  # a shuffle whose files go when these records are freed


@dataclass
class RddCollector:
    records: Cached
    step: Shipped
    sent: int
    shared: dict[str, Shipped]

    def __call__(self, keys: range) -> list[Fragment]:
        rdd, places = self.records.fragments, self.records.places
        partitions = None if places is None else np.unique(places[keys.start : keys.stop]).tolist()
        run = partial(_run_step, self.step, keys, FRAGMENT_BYTES)
        return rdd.context.runJob(rdd, partial(beside, self.shared, run), partitions)


class RddCluster:
    name = "rdd"
    largest_partition = math.inf
    folder: str | None = None

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self._context: Any = spark.sparkContext
        self._settings = SqlSettings(spark)
        self._ship = shipper(self._context)
        self._cleanup = ExitStack()
        self._shared = SharedArrays(self._ship)
        self._jobs = JobWatch(spark)

    def sibling(self) -> RddCluster:
        return RddCluster(self.spark)

    @contextmanager
    def job(self, title: str) -> Iterator[None]:
        # Every job gets the settings, as any may have to read the input again.
        with self._settings.on_tasks(), self._jobs.running():
            self._context.setJobDescription(f"dpl-spark: {title}")
            yield

    def cores(self) -> int:
        return int(self._context.defaultParallelism)

    def wave_bytes(self) -> int:
        heap = int(self._context._jvm.java.lang.Runtime.getRuntime().maxMemory())
        return min(action_budget(self.spark), heap // 10)  # the JVM holds a result several times over

    def scan(self, edges: DataFrame, scan: Scan) -> Cached:
        with as_active(self.spark):
            batches = self._arrow_batches(edges)
            return self._keep("input", batches.mapPartitions(partial(_run_scan, scan)), None)

    def shuffle(
        self, records: Cached, before: Step, places: Array, after: Step, pass_bytes: int = 0
    ) -> Cached:
        moved = self._moved(records, before, places)
        self._cleanup.callback(self._remove_shuffle_files, moved)
        return self._keep("blocks", self._stepped(_without_addresses(moved), after), places)

    def together(self, *records: Cached) -> Cached:
        return Cached(reduce(RDD.union, (each.fragments for each in records)), records[-1].places)

    def derive(self, records: Cached, step: Step, inbound: tuple[Cached, Step] | None = None) -> Cached:
        rdd, moved = records.fragments, None
        if inbound:
            moved = self._moved(*inbound, np.arange(rdd.getNumPartitions()))
            rdd = _without_addresses(moved).union(rdd)
        return self._keep("vectors", self._stepped(rdd, step), records.places, moved)

    @contextmanager
    def collector(self, records: Cached, step: Step) -> Iterator[RddCollector]:
        shipped = self._ship(step)
        try:
            sent = shipped.size + self._shared.newly_sent()
            yield RddCollector(records, shipped, sent, self._shared.broadcast)
        finally:
            shipped.destroy()

    def share(self, array: Array) -> SharedArray:
        return self._shared.add(array, self._cleanup)

    def frame(self, records: Cached, makers: Sequence[RowMaker], schema: pa.Schema, n_rows: int) -> DataFrame:
        shipped = [self._ship(maker) for maker in makers]
        for maker in shipped:
            self._cleanup.callback(maker.destroy)
        rows = records.fragments.mapPartitionsWithIndex(partial(_make_rows, shipped))
        packed = self.spark.createDataFrame(rows, ROWS, verifySchema=False)
        return packed.mapInArrow(_unpack_rows, from_arrow_schema(schema))

    def tie(self, frame: DataFrame, owner: object) -> bool:
        """A derived frame holds only the JVM's objects. Spark's own cleaner frees those after the last."""
        return False

    def free(self, records: Cached) -> None:
        with suppress(Py4JError):  # the session has stopped
            records.fragments.unpersist(blocking=self._jobs.all_finished)
        if records.moved is not None:
            self._remove_shuffle_files(records.moved)

    def close(self) -> None:
        self._cleanup.close()

    def _arrow_batches(self, edges: Any) -> RDD[pa.RecordBatch]:
        """Straight from the JVM, at half the cost of `mapInArrow`, which stands in if that call is absent."""
        try:
            messages: RDD[bytes] = RDD(
                edges._jdf.toArrowBatchRdd().toJavaRDD(), self._context, NoOpSerializer()
            )
        except Py4JJavaError:  # the query itself failed
            raise
        except Py4JError:
            return _batches_by_public_api(edges)
        schema = to_arrow_schema(edges.schema)
        large = self.spark.conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false")
        if str(large).lower() == "true" and not self.spark.version.startswith("3."):
            schema = pa.schema(f.with_type(pa.large_binary()) if f.type == pa.binary() else f for f in schema)
        return messages.map(partial(_read_batch, schema))

    def _lasting(self, step: Step) -> Shipped:
        """Spark needs it again if it loses a partition, so it lasts until the engine is closed."""
        shipped = self._ship(step)
        self._cleanup.callback(shipped.destroy)
        return shipped

    def _moved(self, records: Cached, step: Step, places: Array) -> RDD[tuple[int, Fragment]]:
        addressed = records.fragments.mapPartitions(partial(_address, self._lasting(step), places.tolist()))
        return addressed.partitionBy(int(places.max()) + 1, int)

    def _stepped(self, rdd: RDD[Fragment], step: Step) -> RDD[Fragment]:
        run = partial(_run_step, self._lasting(step), None, _STORED_FRAGMENT_BYTES)
        return rdd.mapPartitions(run, preservesPartitioning=True)

    def _keep(
        self, name: str, rdd: RDD[Fragment], places: Array | None, moved: RDD[Any] | None = None
    ) -> Cached:
        cached = Cached(rdd.setName(f"dpl-spark {name}").persist(_AS_THEY_ARE), places, moved)
        self._cleanup.callback(self.free, cached)
        return cached

    def _remove_shuffle_files(self, moved: Any) -> None:
        """Spark would wait for a garbage collection. Its public call would remove the user's shuffles too."""
        with suppress(Py4JError, AttributeError):  # then Spark removes them in its own time
            shuffled = moved._jrdd.rdd().dependencies().head().rdd()
            cleaner = self._context._jsc.sc().cleaner().get()
            cleaner.doCleanupShuffle(shuffled.dependencies().head().shuffleId(), self._jobs.all_finished)


def _read_batch(schema: pa.Schema, message: bytes) -> pa.RecordBatch:
    batch = pa.ipc.read_record_batch(pa.py_buffer(message), schema)
    batch.validate()
    return batch


def _batches_by_public_api(edges: DataFrame) -> RDD[pa.RecordBatch]:
    def wrap(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (pa.record_batch([pa.array([pickle.dumps(batch)])], ["pickle"]) for batch in batches)

    return edges.mapInArrow(wrap, "pickle binary").rdd.map(lambda row: pickle.loads(row[0]))


def _run_scan(scan: Scan, batches: Iterable[pa.RecordBatch]) -> Iterator[Fragment]:
    return pack(scan(iter(batches)), _STORED_FRAGMENT_BYTES)


def _make_rows(makers: list[Shipped], index: int, fragments: Iterable[Fragment]) -> Iterator[Fragment]:
    batches = makers[index].load()(dict(unpack(fragments)).get(index))
    table = pa.Table.from_batches(batches)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return pack([(index, sink.getvalue())], FRAGMENT_BYTES)


def _unpack_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for _, stream in unpack(from_batches(batches)):
        yield from pa.ipc.open_stream(stream)


def _address(
    step: Shipped, places: list[int], fragments: Iterable[Fragment]
) -> Iterator[tuple[int, Fragment]]:
    return ((places[fragment[0]], fragment) for fragment in pack(step.load()(unpack(fragments))))


def _without_addresses(moved: RDD[tuple[int, Fragment]]) -> RDD[Fragment]:
    """A union of RDDs that share a partitioner joins their partitions one by one, so it is kept."""
    return moved.mapPartitions(partial(map, itemgetter(1)), preservesPartitioning=True)


def _run_step(
    step: Shipped, keys: range | None, size: int, fragments: Iterable[Fragment]
) -> Iterator[Fragment]:
    hurry_connection()
    return pack(step.load()(unpack(fragments, keys)), size)
