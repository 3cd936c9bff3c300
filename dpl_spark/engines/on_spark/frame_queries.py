"""The dataframe engine's queries: a step, run on the records in a DataFrame."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from dpl_spark.engines.on_spark.broadcasts import beside
from dpl_spark.engines.on_spark.cluster import FRAGMENT_BYTES, Fragment, Step, draining, pack, unpack
from dpl_spark.engines.on_spark.fragment_rows import (
    NUMBER,
    ROWS,
    cells,
    from_batches,
    in_order,
    joined_from_batches,
    to_batches,
)
from dpl_spark.engines.on_spark.local_copies import LocalCopies
from dpl_spark.engines.on_spark.worker import hurry_connection
from dpl_spark.spark.own_queries import past_plan_cache, to_table_promptly
from dpl_spark.spark.pickling import unpickle


@dataclass(frozen=True)
class Stored:
    frame: DataFrame
    cleanup: ExitStack
    keys: range | None  # where a shuffle has fixed them
    job_properties: dict[str, str] = field(default_factory=dict)  # of the jobs that collect from it
    copies: LocalCopies | None = None

    @cached_property
    def bare_keys(self) -> Stored:
        """The same records with None as their values. Spark leaves the cached values unread."""
        [(_, _, nothing)] = pack([(0, None)])
        lasts = past_plan_cache(self.frame.where("last"))
        return replace(self, frame=lasts.selectExpr("key", "last", f"x'{nothing.hex()}' as data"))


@dataclass(frozen=True)
class Shipped:
    """A step that `load` gives on an executor, or one too big for that, in the rows of `parts`."""

    sent: int
    load: Callable[[], Any] | None
    parts: DataFrame | None
    shared: dict[str, Any] = field(default_factory=dict)  # the broadcast arrays that it may load

    def run(
        self,
        frame: DataFrame,
        fragment_bytes: int | None = None,
        cell_bytes: int | None = None,
        numbered: bool = False,
    ) -> DataFrame:
        """The sizes are those of the rows that it makes. It puts `numbered` rows in order first."""
        if self.parts is not None:
            others = ["key", "last", "part", "step", *[NUMBER] * numbered]
            # Joined to the first row of each partition, the parts reach each task once and no block moves.
            frame = (
                frame.selectExpr("*", f"monotonically_increasing_id() % {1 << 33} = 0 as leads")
                .join(self.parts.hint("broadcast"), "leads", "left")
                .selectExpr("if(part > 0, null, data) as data", *others)
            )
        run = partial(_run_step, self.load, fragment_bytes, cell_bytes, numbered)
        return mapped(frame, partial(beside, self.shared, run))


@dataclass
class FrameCollector:
    records: Stored
    step: Shipped
    sent: int

    def __call__(self, keys: Sequence[int]) -> list[Fragment]:
        wanted = self.records.frame
        if not isinstance(keys, range):
            wanted = wanted.where(f"key in ({', '.join(map(str, keys))})")
        elif keys != self.records.keys:  # a filter costs a copy of every row, and an analysis over Connect
            wanted = wanted.where(f"key >= {keys.start} and key < {keys.stop}")
        table = to_table_promptly(self.step.run(wanted, FRAGMENT_BYTES), self.records.job_properties)
        return list(from_batches(table.to_batches()))


def mapped(frame: DataFrame, function: Callable[[Iterable[Any]], Iterator[Any]]) -> DataFrame:
    """A Connect client has the server analyse the input too, to learn its columns."""
    return past_plan_cache(past_plan_cache(frame).mapInArrow(function, ROWS))


def _run_step(
    load: Callable[[], Any] | None,
    fragment_bytes: int | None,
    cell_bytes: int | None,
    numbered: bool,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    hurry_connection()
    step, batches = (load(), batches) if load else _take_step(iter(batches))
    if step:
        records = unpack(joined_from_batches(in_order(batches) if numbered else batches))
        yield from to_batches(pack(step(records), fragment_bytes), cell_bytes)


def _take_step(batches: Iterator[pa.RecordBatch]) -> tuple[Step | None, Iterator[pa.RecordBatch]]:
    """Join the parts that lead a partition. The rows that come with them are put back."""
    parts: dict[Any, Any] = {}
    read = []
    for batch in batches:
        read.append(batch)
        parts.update(zip(batch["part"].to_pylist(), cells(batch["step"]), strict=True))
        if None in parts:
            del parts[None]
            break
    step = unpickle(b"".join(parts[number] for number in sorted(parts))) if parts else None
    return step, itertools.chain(draining(read), batches)
