"""Text on Spark. Spark only fetches the bytes; its tasks run the same parser as the local reader."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.errors import DplSparkError
from dpl_spark.io.chunks import narrowed, unpacked, whole_lines
from dpl_spark.io.connect_files import literal
from dpl_spark.io.filesystem import is_hidden
from dpl_spark.io.ids import text_bytes
from dpl_spark.io.layout import Layout
from dpl_spark.io.parse import Parsed, parse_chunk
from dpl_spark.io.source import Source
from dpl_spark.io.spark_errors import explained
from dpl_spark.io.tally import BAD_ROW, TEXT_ID, Tally, conclude
from dpl_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

LARGEST_UNSPLIT_BYTES = 16 << 20
_LARGEST_BINARY_BYTES = 2**31 - 2**20
_EXTENSIONS = {None: "", "gzip": ".gz", "bz2": ".bz2"}


def read_text(
    spark: SparkSession, source: Source, layout: Layout, progress: Progress
) -> tuple[DataFrame, int]:
    """One job checks every row and settles the type of the ids. The result parses again when it is used."""
    source.announce(layout.columns.describe(layout.content), progress)
    tally = Tally()
    with explained("read", source.path):
        raw = _raw_text(spark, source, layout)
        found = raw.mapInArrow(_Check(layout), "path string, start long, tally binary").collect()
    for row in sorted(found, key=lambda row: (row.path, row.start)):
        tally.add(pickle.loads(row.tally))
    conclude(tally, layout, source.path, progress)
    as_text = TEXT_ID in tally.first or layout.id_type == "string"
    kind = "string" if as_text else "long"
    schema = f"src {kind}, dst {kind}" + (", weight double" if layout.columns.weight is not None else "")
    return raw.mapInArrow(_Emit(layout, as_text), schema), tally.counts[BAD_ROW]


def _needs_whole_files(source: Source, layout: Layout) -> bool:
    """Small files are quickest whole. Big ones go by lines, unless Spark would cut or unpack them wrong."""
    largest = max(source.files, key=lambda file: file.size)
    name = source.files[0].path
    by_name = next((extension for extension in (".gz", ".bz2") if name.endswith(extension)), "")
    obstacle = (
        (source.wide_encoding and f"is {source.wide_encoding}")
        or (layout.multiline and "has line breaks inside quotes")
        or (
            _EXTENSIONS.get(source.compression) != by_name
            and "is compressed, but not as its name tells Spark"
        )
    )
    if obstacle and largest.size > _LARGEST_BINARY_BYTES:
        raise DplSparkError(
            f"{largest.path} {obstacle}, so one task must read it whole, which Spark limits to 2 GB; "
            "split it, or convert it to Parquet or plain UTF-8"
        )
    return bool(obstacle) or largest.size <= LARGEST_UNSPLIT_BYTES


def load(spark: SparkSession, source: Source, reader: str) -> DataFrame:
    """Exactly the files that were surveyed, and all of each, whatever the session says of corrupt files."""
    name = source.files[0].path.rpartition("/")[2]
    if is_hidden(name):
        raise DplSparkError(
            f"Spark passes over {source.files[0].path}, as its name begins with {name[0]}; rename it"
        )
    strict = spark.read.format(reader).options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
    return strict.option("recursiveFileLookup", True).load([literal(file.uri) for file in source.files])


def _raw_text(spark: SparkSession, source: Source, layout: Layout) -> DataFrame:
    """Whole files, or else lines as bytes, since they may not be UTF-8."""
    if _needs_whole_files(source, layout):
        return load(spark, source, "binaryFile").selectExpr("_metadata.file_path as path", "content")
    return load(spark, source, "text").selectExpr(
        "_metadata.file_path as path",
        "_metadata.file_block_start as start",
        "concat(cast(value as binary), X'0A') as line",
    )


def _splits(batches: Iterator[pa.RecordBatch], layout: Layout) -> Iterator[tuple[str, int, Iterator[Parsed]]]:
    """Each file or part of one that this task got: its path, its first byte and its parsed chunks."""
    for (path, start), runs in groupby(_runs(batches, layout), key=lambda run: run[:2]):
        chunks = whole_lines((piece for _, _, piece in runs), path)
        yield path, start, _parse(chunks, layout, path, start)


def _parse(chunks: Iterator[bytes], layout: Layout, path: str, start: int) -> Iterator[Parsed]:
    for index, chunk in enumerate(chunks):
        yield parse_chunk(chunk, layout, path, starts_file=index == 0 and start == 0)


def _runs(batches: Iterator[pa.RecordBatch], layout: Layout) -> Iterator[tuple[str, int, bytes]]:
    for batch in batches:
        if "content" in batch.schema.names:
            for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                pieces = unpacked(pa.BufferReader(content.as_buffer()), path)
                yield from ((path, 0, piece) for piece in narrowed(pieces, layout.options.encoding, path))
        elif batch.num_rows:
            data, offsets = text_bytes(batch["line"].cast(pa.binary()))
            paths, starts = batch["path"], batch["start"].to_numpy()
            changed = pc.not_equal(paths[1:], paths[:-1]).to_numpy(zero_copy_only=False)
            cuts = [0, *(np.flatnonzero(changed | (np.diff(starts) != 0)) + 1).tolist(), batch.num_rows]
            for first, last in pairwise(cuts):
                yield paths[first].as_py(), int(starts[first]), data[offsets[first] : offsets[last]].tobytes()


@dataclass(frozen=True)
class _Check:
    """Faults travel back as data, since an exception would be retried and then buried in a stack trace."""

    layout: Layout

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for path, start, chunks in _splits(batches, self.layout):
            tally = Tally(path)
            for parsed in chunks:
                tally.add(parsed.tally)
                if tally.must_stop(self.layout):
                    break
            yield pa.record_batch([[path], [start], [pickle.dumps(tally)]], names=["path", "start", "tally"])


@dataclass(frozen=True)
class _Emit:
    layout: Layout
    as_text: bool

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        kind = pa.string() if self.as_text else pa.int64()
        for path, _, chunks in _splits(batches, self.layout):
            for parsed in chunks:
                if parsed.tally.must_stop(self.layout) or (
                    TEXT_ID in parsed.tally.first and not self.as_text
                ):
                    raise DplSparkError(f"{path} changed after it was checked; run again once it is complete")
                columns = [ids.cast(kind) for ids in parsed.columns[:2]] + parsed.columns[2:]
                yield pa.record_batch(columns, names=["src", "dst", "weight"][: len(columns)])
