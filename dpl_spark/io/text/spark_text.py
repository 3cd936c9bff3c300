"""Text on Spark. Spark only fetches the bytes; its tasks run the same parser as the local reader."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.connect_files import literal
from dpl_spark.io.fs.filesystem import is_hidden
from dpl_spark.io.sniffing.source import Source
from dpl_spark.io.tables.id_matching import text_bytes
from dpl_spark.io.tables.tally import TEXT_ID, Tally, conclude
from dpl_spark.io.text.chunks import narrowed, unpacked, whole_lines
from dpl_spark.io.text.layout import Layout
from dpl_spark.io.text.parse import Parsed, parse_chunk
from dpl_spark.io.text.repeats import merge_repeats
from dpl_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

LARGEST_UNSPLIT_BYTES = 16 << 20
_LARGEST_BINARY_BYTES = 2**31 - 2**20
_PATH = "_metadata.file_path"
_ARROW_TYPES = {"string": pa.string(), "long": pa.int64(), "double": pa.float64()}
_EXTENSIONS = {None: "", "gzip": ".gz", "bz2": ".bz2"}


def read_text(
    spark: SparkSession, source: Source, layout: Layout, progress: Progress, merge: bool
) -> tuple[DataFrame, Tally]:
    """One job checks every row and settles the type of the ids. The result parses again when it is used."""
    source.announce(layout.columns.describe(layout.content), progress)
    tally = Tally()
    raw, paths = _raw_text(spark, source, layout)
    parser = _Parser(layout, paths)
    found = raw.mapInArrow(parser.check, "path string, start long, tally binary").collect()
    for row in sorted(found, key=lambda row: (row.path, row.start)):
        tally.add(pickle.loads(row.tally))
    if tally.refutes_counts(layout):
        layout = layout.without_counts()
        return read_text(spark, replace(source, layout=layout), layout, progress, merge)
    conclude(tally, layout, source.path, progress)
    as_text = TEXT_ID in tally.first or layout.id_type == "string"
    schema = ", ".join(f"{name} {kind}" for name, kind in _column_types(layout, as_text).items())
    return raw.mapInArrow(partial(parser.rows, as_text=as_text, merge=merge), schema), tally


def _column_types(layout: Layout, as_text: bool) -> dict[str, str]:
    """Communities stay text, as no one chunk can tell whether all are numbers."""
    ids = "string" if as_text else "long"
    kinds = {"src": ids, "dst": ids, "id": ids, "weight": "double", "degree": "double"}
    return {name: kinds.get(name, "string") for name in layout.columns.roles(layout.content)}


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
        sign = f"begins with {name[0]}" if name[0] in "._" else "marks an unfinished copy"
        raise DplSparkError(f"Spark passes over {source.files[0].path}, as its name {sign}; rename it")
    strict = spark.read.format(reader).options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
    return strict.option("recursiveFileLookup", True).load([literal(file.uri) for file in source.files])


def _raw_text(spark: SparkSession, source: Source, layout: Layout) -> tuple[DataFrame, dict[int, str]]:
    """Whole files, or else lines as bytes, since they may not be UTF-8.

    A line carries only a hash of its file's path, which is far longer than most lines. The dict undoes it.
    """
    files = load(spark, source, "binaryFile")
    if _needs_whole_files(source, layout):
        return files.selectExpr(f"{_PATH} as path", "content"), {}
    lines = load(spark, source, "text").selectExpr(
        f"xxhash64({_PATH}) as file",
        "_metadata.file_block_start as start",
        "concat(cast(value as binary), X'0A') as line",
    )
    return lines, {row[0]: unquote(row[1]) for row in files.selectExpr(f"xxhash64({_PATH})", _PATH).collect()}


@dataclass(frozen=True)
class _Parser:
    """What runs in Spark's tasks."""

    layout: Layout
    paths: dict[int, str]

    def check(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Bad rows travel back as data, since only the driver can tell a line's number in its file."""
        for path, start, chunks in self._splits(batches):
            tally = Tally(path)
            for parsed in chunks:
                tally.add(parsed.tally)
                if tally.must_stop(self.layout):
                    break
            yield pa.record_batch([[path], [start], [pickle.dumps(tally)]], names=["path", "start", "tally"])

    def rows(self, batches: Iterator[pa.RecordBatch], as_text: bool, merge: bool) -> Iterator[pa.RecordBatch]:
        chunks = self._columns(batches, as_text)
        for columns in merge_repeats(chunks) if merge else chunks:
            yield pa.record_batch(columns, names=self.layout.columns.roles(self.layout.content))

    def _columns(self, batches: Iterator[pa.RecordBatch], as_text: bool) -> Iterator[list[pa.Array]]:
        kinds = [_ARROW_TYPES[kind] for kind in _column_types(self.layout, as_text).values()]
        for path, _, chunks in self._splits(batches):
            for parsed in chunks:
                if parsed.tally.must_stop(self.layout) or (TEXT_ID in parsed.tally.first and not as_text):
                    raise DplSparkError(f"{path} changed after it was checked; run again once it is complete")
                yield [column.cast(kind) for column, kind in zip(parsed.columns, kinds, strict=True)]

    def _splits(self, batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[str, int, Iterator[Parsed]]]:
        """Each file or part of one that this task got: its path, its first byte and its parsed chunks."""
        pieces = (piece for batch in batches for piece in self._pieces(batch))
        for (path, start), run in groupby(pieces, key=lambda piece: piece[:2]):
            yield path, start, self._parse((data for _, _, data in run), path, start)

    def _parse(self, pieces: Iterator[bytes], path: str, start: int) -> Iterator[Parsed]:
        for index, chunk in enumerate(whole_lines(pieces, path)):
            yield parse_chunk(chunk, self.layout, path, starts_file=index == 0 and start == 0)

    def _pieces(self, batch: pa.RecordBatch) -> Iterator[tuple[str, int, bytes]]:
        if "content" in batch.schema.names:
            for path, content in zip(map(unquote, batch["path"].to_pylist()), batch["content"], strict=True):
                pieces = unpacked(pa.BufferReader(content.as_buffer()), path)
                yield from ((path, 0, data) for data in narrowed(pieces, self.layout.options.encoding, path))
        elif batch.num_rows:
            text, offsets = text_bytes(batch["line"].cast(pa.binary()))
            files, starts = batch["file"].to_numpy(), batch["start"].to_numpy()
            changes = np.flatnonzero((files[1:] != files[:-1]) | (starts[1:] != starts[:-1])) + 1
            for first, last in pairwise([0, *changes.tolist(), batch.num_rows]):
                path = self.paths[int(files[first])]
                yield path, int(starts[first]), text[offsets[first] : offsets[last]].tobytes()
