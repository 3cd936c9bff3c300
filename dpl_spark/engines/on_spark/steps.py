"""What the executors do to build the blocks and run a pass, on both Spark engines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.engines.building.census import Census, id_bytes, merge
from dpl_spark.engines.building.id_ranges import sample_ids
from dpl_spark.engines.building.lookup import Numbering
from dpl_spark.engines.building.pieces import PIECE_ROWS, Tally, add_tallies, read_piece
from dpl_spark.engines.building.routing import (
    INPUT_CHANGED,
    Layout,
    Packed,
    assemble,
    join_entries,
    pack_entries,
    route,
    unpack_entries,
)
from dpl_spark.engines.on_spark.cluster import FRAGMENT_BYTES, Record
from dpl_spark.engines.on_spark.worker import trim_task_overhead
from dpl_spark.errors import DplSparkError

PIECE, CENSUS, RECEIPT = range(3)  # the keys of the pinned input's records

_PIECE_BYTES = 128 << 20
_CENSUS_BYTES = 128 << 20
_FEW_PARTITIONS = 32
_FIRST_PARTITIONS = 4


@dataclass(frozen=True)
class Receipt:
    """What one partition of the input held."""

    tally: Tally
    checksum: int
    census_bytes: int
    census_ids: int = 0
    id_bytes: int = 0
    sample: pa.Array | None = None  # of the census
    problem: str | None = None  # a task that raised would be tried again, and would fill the log


def pin_input(batches: Iterator[pa.RecordBatch]) -> Iterator[Record]:
    """A partition's rows as pieces, with a census of their ids and a receipt."""
    tallies, checksum = [], 0
    censuses: list[Census] = []
    try:
        for rows in _in_pieces(batches):
            piece, census, tally = read_piece(rows)
            yield PIECE, piece
            tallies.append(tally)
            checksum += piece.checksum()
            censuses.append(census)
            if sum(census.nbytes for census in censuses[1:]) > max(censuses[0].nbytes, _CENSUS_BYTES):
                censuses = [merge(censuses)]
    except DplSparkError as problem:
        yield RECEIPT, Receipt(Tally(), -1, 0, problem=str(problem))
        return
    if not censuses:
        yield RECEIPT, Receipt(Tally(), 0, 0)
        return
    census = merge(censuses)
    ids, n_parts = census.ids, census.nbytes // FRAGMENT_BYTES + 1
    for part in range(n_parts):
        yield CENSUS, census.take(np.arange(len(ids) * part // n_parts, len(ids) * (part + 1) // n_parts))
    tally = add_tallies(tallies)
    yield RECEIPT, Receipt(tally, checksum % 2**64, census.nbytes, len(ids), id_bytes(ids), sample_ids(ids))


def _in_pieces(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, rows, size = [], 0, 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= PIECE_ROWS or size >= _PIECE_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(held)


def receipts_and_small_census(budget: int, most_id_bytes: int, records: Iterator[Record]) -> Iterator[Record]:
    """Spares a small graph a job. No task knows how many there are, so only the first few get a share.

    The shares add up to less than twice the budget.
    """
    from pyspark import TaskContext

    task = TaskContext.get()
    index = task.partitionId() if task else _FEW_PARTITIONS
    share = next((budget // count for count in (_FIRST_PARTITIONS, _FEW_PARTITIONS) if index < count), 0)
    for key, value in records:
        if key == CENSUS:
            share -= value.nbytes
            most_id_bytes -= id_bytes(value.ids)
        if key == RECEIPT or min(share, most_id_bytes) >= 0:
            yield key, value


def unchanged(records: Iterator[Record]) -> Iterator[Record]:
    return records


def route_pieces(
    numbering: Numbering, layout: Layout, checksums: Array, records: Iterator[Record]
) -> Iterator[Record]:
    """Spark drops the output of a task that fails, so rows that the census never saw reach no block."""
    bounds = layout.bundle_bounds.tolist()
    for key, value in records:
        if key == RECEIPT and (value.problem or np.uint64(value.checksum) not in checksums):
            raise DplSparkError(INPUT_CHANGED)
        if key == PIECE:
            for bundle, parts in by_key(route(value, numbering, layout)):
                yield bundle, pack_entries(join_entries(parts), *bounds[bundle : bundle + 2])


def assemble_bundles(layout: Layout, expected_entries: Array, records: Iterator[Record]) -> Iterator[Record]:
    bounds = layout.bundle_bounds.tolist()
    parts: list[Packed]
    for bundle, parts in by_key(records):
        if sum(len(part.rows) for part in parts) != expected_entries[bundle]:
            raise DplSparkError(INPUT_CHANGED)
        yield bundle, assemble(bundle, [unpack_entries(part, bounds[bundle]) for part in parts], layout)


def run_task(task: Callable[[RowBlock], Any], records: Iterator[Record]) -> Iterator[Record]:
    trim_task_overhead()
    return ((block.index, task(block)) for _, blocks in records for block in blocks)


def by_key(records: Iterator[Record]) -> Iterator[tuple[int, list[Any]]]:
    """Lets go of each group as it hands it over."""
    groups = defaultdict(list)
    for key, value in records:
        groups[key].append(value)
    return ((key, groups.pop(key)) for key in sorted(groups))
