"""What the Spark engines need of Spark: keyed records that can be kept, shuffled and collected."""

from __future__ import annotations

import pickle
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.engines.node_rows import Shared
from dpl_spark.spark.pickling import unpickle

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Record = tuple[int, Any]
Step = Callable[[Iterator[Record]], Iterable[Record]]  # runs on the records of one partition
Scan = Callable[[Iterator[pa.RecordBatch]], Iterable[Record]]  # runs on the input rows of one partition
Fragment = tuple[int, bool, Any]  # a record's key, whether this part is its last, and part of its bytes
RowMaker = Callable[[Any], Iterable[pa.RecordBatch]]  # runs on a record's value, or on None if that is gone

Kept = TypeVar("Kept")
T = TypeVar("T")

FRAGMENT_BYTES = 16 << 20  # far below the limits of a JVM array and of a gRPC message
_ALIGNMENT = 8


class Collector(Protocol):
    """A step that has been shipped to the executors, and can be run on some records at a time."""

    @property
    def sent(self) -> int:
        """In bytes."""

    def __call__(self, keys: range) -> list[Fragment]:
        """What the step makes of the records with these keys."""


class Cluster(Protocol[Kept]):
    """Kept records are computed once, by the first job that needs them, and again only if they get lost."""

    name: str
    spark: SparkSession
    largest_partition: float  # in bytes
    folder: str | None  # where the records are staged, if they are not cached

    def sibling(self) -> Cluster[Kept]:
        """One that can read this one's records, and is closed on its own."""

    def job(self, title: str) -> AbstractContextManager[None]:
        """Name the enclosed work in the Spark UI, and cancel it if it is interrupted."""

    def cores(self) -> int: ...

    def wave_bytes(self) -> int:
        """How much one action may safely bring to the driver."""

    def scan(self, edges: DataFrame, scan: Scan) -> Kept: ...

    def shuffle(self, records: Kept, before: Step, places: Array, after: Step, pass_bytes: int = 0) -> Kept:
        """Run `before`, move each record that it makes to the partition `places[key]`, and run `after`.

        `after` may only make records with the keys that it was given. Records that are read often, and only
        by collectors, have about their total size as `pass_bytes`. Their `after` may have to wait for all
        that its partition receives, which is held in memory meanwhile.
        """

    def collector(self, records: Kept, step: Step) -> AbstractContextManager[Collector]: ...

    def share(self, array: Array) -> Shared:
        """For the steps of later collectors."""

    def frame(self, records: Kept, makers: Sequence[RowMaker], schema: pa.Schema, n_rows: int) -> DataFrame:
        """Partition i has the rows that `makers[i]` makes of record i, which is alone in its partition."""

    def tie(self, frame: DataFrame, owner: object) -> bool:
        """Keep `owner` alive as long as `frame` or one derived from it is, if that can be done."""

    def free(self, records: Kept) -> None: ...

    def close(self) -> None:
        """Free all that is left."""


@runtime_checkable
class Colocating(Cluster[Kept], Protocol[Kept]):
    """One that can read partitions of the same number side by side. DataFrames lose that in `mapInArrow`."""

    def together(self, *records: Kept) -> Kept:
        """Partition i has the partitions i of all these in turn, and the keys of the last. None moves."""

    def derive(self, records: Kept, step: Step, inbound: tuple[Kept, Step] | None = None) -> Kept:
        """Keep what `step` makes of each partition.

        It first gets the records that the step of `inbound` makes for it, with a partition as their key.
        """


def pack(records: Iterable[Record], fragment_bytes: int | None = None) -> Iterator[Fragment]:
    """A record's bytes are the sizes of its parts, its pickle, and the arrays that were kept out of that."""
    for key, value in records:
        buffers: list[pickle.PickleBuffer] = []
        head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
        chunks: list[Any] = [struct.pack(f"<{len(parts) + 1}q", len(parts), *map(len, parts))]
        for part in parts:
            chunks += part, bytes(-len(part) % _ALIGNMENT)
        data = b"".join(chunks)
        size = fragment_bytes or len(data)
        for start in range(0, len(data), size):
            yield key, start + size >= len(data), data[start : start + size]


def unpack(
    fragments: Iterable[Fragment], keys: range | None = None, writable: bool = False
) -> Iterator[Record]:
    """Unless they must be writable, the arrays of a record in one fragment are views of it."""
    held: list[Any] = []
    for key, is_last, data in fragments:
        if keys is None or key in keys:
            held.append(data)
            if is_last:
                in_place = len(held) == 1 and not writable and _is_aligned(data)
                value = _value(
                    memoryview(data).toreadonly() if in_place else memoryview(bytearray().join(held))
                )
                held.clear()
                yield key, value


def draining(items: list[T]) -> Iterator[T]:
    """It empties the list as it goes, so that an item is not held beside what is made of it."""
    items.reverse()
    while items:
        yield items.pop()


def _is_aligned(data: Any) -> bool:
    return np.frombuffer(data, np.uint8).ctypes.data % _ALIGNMENT == 0


def _value(data: memoryview) -> Any:
    (count,) = struct.unpack_from("<q", data)
    parts, start = [], 8 * (count + 1)
    for size in struct.unpack_from(f"<{count}q", data, 8):
        parts.append(data[start : start + size])
        start += size + -size % _ALIGNMENT
    return unpickle(parts[0], parts[1:])
