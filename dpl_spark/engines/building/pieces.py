"""Checking the input's rows, and keeping them in compact pieces until the nodes have numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dpl_spark.core.arrays import Array
from dpl_spark.core.hashing import scramble
from dpl_spark.core.kernels.sorting import occurrences
from dpl_spark.engines.building.census import Census
from dpl_spark.engines.building.lookup import Numbering, TableNumbering, is_dense
from dpl_spark.engines.building.working_ids import encode, id_keys, is_text, to_working
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.bad_rows import refuse_bad_edges

PIECE_ROWS = 1 << 22
_WIDEST_GAP = 64  # integers that are this much sparser than dense ones may well be dense in the whole graph
SLICE_ROWS = 1 << 17  # temporaries of this many rows stay in the processor's cache


@dataclass(frozen=True)
class Tally:
    """How many rows were read, and how many of them are no edge."""

    rows: int = 0
    self_loops: int = 0
    zero_weights: int = 0

    @property
    def kept(self) -> int:
        return self.rows - self.self_loops - self.zero_weights


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*((t.rows, t.self_loops, t.zero_weights) for t in tallies), strict=True)))


def require_edges(tally: Tally) -> None:
    if tally.rows == 0:
        raise DplSparkError("the graph is empty: the input has no rows; check the path and any filter on it")
    if tally.kept == 0:
        raise DplSparkError(
            f"the graph is empty: of {tally.rows:,} rows, {tally.self_loops:,} are self-loops and "
            f"{tally.zero_weights:,} have weight 0; check that --src and --dst name the two ends of an edge"
        )


@dataclass(frozen=True)
class Piece:
    """Some rows of the input, without loops and zero weights."""

    ids: pa.Array | range
    ends: Array  # (2, rows) int32 positions in `ids`
    weights: Array | None

    def numbered(self, numbering: Numbering) -> tuple[Array, Array]:
        """Node numbers, and the position of each end among them."""
        ids = self.ids
        if self.ends.size == 0:
            return np.empty(0, np.int32), self.ends
        if not isinstance(ids, range):
            return numbering.of_ids(ids), self.ends
        if is_dense(len(ids), self.ends.size) or (
            isinstance(numbering, TableNumbering) and numbering.covers(ids)
        ):
            return numbering.of_range(ids), self.ends
        distinct, codes = encode(pa.array(np.add(self.ends.ravel(), ids.start, dtype=np.int64)))
        return numbering.of_ids(distinct), codes.reshape(2, -1)

    def checksum(self) -> int:
        """Adds up over pieces, modulo 2^64, to a figure that the order of the rows does not change."""
        keys = None if isinstance(self.ids, range) else id_keys(self.ids)
        total = 0
        for start in range(0, self.ends.shape[1], SLICE_ROWS):
            rows = slice(start, start + SLICE_ROWS)
            ends = self.ends[:, rows].astype(np.int64)
            src, dst = (ends + self.ids[0] if keys is None else keys[ends]).view(np.uint64)
            mixed = scramble(scramble(src) + dst)
            if self.weights is not None:
                mixed = scramble(mixed + self.weights[rows].view(np.uint64))
            total += int(mixed.sum())
        return total


def read_piece(rows: pa.Table) -> tuple[Piece, Census, Tally]:
    """Check and encode a table of at least one row."""
    refuse_bad_edges(rows)
    weights = np.asarray(rows["weight"].to_numpy(), np.float64) if "weight" in rows.column_names else None
    ids, ends = _encode(to_working(rows["src"]), to_working(rows["dst"]))

    keep = ends[0] != ends[1]
    self_loops = len(keep) - int(np.count_nonzero(keep))
    if weights is not None:
        keep &= weights > 0
    dropped = ends[:, np.flatnonzero(~keep)].ravel()
    if len(dropped):
        ends = np.stack([ends[0][keep], ends[1][keep]])
        weights = None if weights is None else weights[keep]

    tally = Tally(len(keep), self_loops, len(dropped) // 2 - self_loops)
    return Piece(ids, ends, weights), _census(ids, ends.ravel(), dropped), tally


def _census(ids: pa.Array | range, ends: Array, dropped: Array) -> Census:
    if not isinstance(ids, range):
        return Census.of(ids, occurrences(ends, len(ids)))
    if is_dense(len(ids), len(ends) + len(dropped)):
        counts = occurrences(ends, len(ids))
        present = counts > 0
        present[dropped] = True
        return Census.of(np.flatnonzero(present) + ids[0], counts[present])
    slots, counts = np.unique(np.concatenate([ends, dropped]), return_counts=True)
    np.subtract.at(counts, np.searchsorted(slots, dropped), 1)
    return Census.of(np.add(slots, ids[0], dtype=np.int64), counts)


def _encode(src: pa.ChunkedArray, dst: pa.ChunkedArray) -> tuple[pa.Array | range, Array]:
    both = pa.chunked_array([chunk for chunk in (*src.chunks, *dst.chunks) if len(chunk)])
    if not is_text(both):
        chunks = [chunk.to_numpy() for chunk in both.chunks]
        low, high = min(int(chunk.min()) for chunk in chunks), max(int(chunk.max()) for chunk in chunks)
        if is_dense(high - low + 1, _WIDEST_GAP * len(both)):
            ends, start = np.empty(len(both), np.int32), 0
            for chunk in chunks:
                np.subtract(chunk, low, out=ends[start : start + len(chunk)], dtype=np.int64)
                start += len(chunk)
            return range(low, high + 1), ends.reshape(2, -1)
    distinct, codes = encode(pa.concat_arrays(both.chunks))
    return distinct, codes.reshape(2, -1)
