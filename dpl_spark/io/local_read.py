"""Reading an input into this process."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.declared_size import check_declared_rows
from dpl_spark.io.end_points.column_profile import SAMPLED_ROWS
from dpl_spark.io.end_points.paired_names import MOST_COLUMNS
from dpl_spark.io.end_points.typed_columns import table_head, typed_columns
from dpl_spark.io.fs.filesystem import FileSystem
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.io.row_groups import read_parquet
from dpl_spark.io.sniffing.source import Source
from dpl_spark.io.tables.arrow_tables import Checked, check_columns
from dpl_spark.io.tables.bad_rows import warn_of_skipped
from dpl_spark.io.tables.binary_ids import cast_ids
from dpl_spark.io.tables.columns import Columns, Content
from dpl_spark.io.tables.id_matching import common_type
from dpl_spark.io.tables.tally import BAD_ROW, Tally, conclude, empty_error
from dpl_spark.io.text.chunks import narrowed, unpacked, whole_lines
from dpl_spark.io.text.layout import Layout
from dpl_spark.io.text.parse import Parsed, parse_chunk
from dpl_spark.io.text.repeats import merge_repeats
from dpl_spark.progress import Progress

_MOST_THREADS = 16


@dataclass(frozen=True)
class Read:
    data: Any  # the checked rows
    skipped_rows: int
    tally: Tally | None = None  # of text, whose rows may since have been merged


def read_source(
    files: FileSystem,
    source: Source,
    content: Content,
    options: ReadOptions,
    progress: Progress,
    merge: bool = False,
) -> Read:
    """With `merge`, text that is mostly repeats gives fewer rows for the same graph."""
    if source.layout is not None:
        return _read_text(files, source, source.layout, progress, merge)
    parts: list[Checked] = []
    columns = None
    for file in source.files:
        raw, found = _read_typed(files, file.path, source.format, content, options, columns, progress)
        if columns is None:
            columns = found
            source.announce(columns.describe(content), progress)
        parts.append(check_columns(raw, columns, content, options, file.path))
    table, skipped = gather(parts, content, progress)
    if table.num_rows == 0:
        raise empty_error(source.path, content)
    return Read(table, skipped)


def gather(parts: list[Checked], content: Content, progress: Progress) -> tuple[pa.Table, int]:
    skipped = sum(part.skipped for part in parts)
    if skipped:
        warn_of_skipped(skipped, next(part.first_skipped for part in parts if part.first_skipped), progress)
    return _assemble([part.columns for part in parts], parts[0].names, content), skipped


def _assemble(parts: list[list[Any]], names: list[str], content: Content) -> pa.Table:
    """One text id anywhere makes all ids text. That loses nothing, as integers were in plain spelling."""
    columns = [list(pieces) for pieces in zip(*parts, strict=True)]
    kinds = [common_type(*pieces) for pieces in columns]
    if content.is_edges:
        kinds[:2] = [common_type(*columns[0], *columns[1])] * 2
    arrays = [
        pa.chunked_array([chunk for piece in pieces for chunk in _chunks(cast_ids(piece, kind))], kind)
        for pieces, kind in zip(columns, kinds, strict=True)
    ]
    return pa.table(arrays, names=names)


def _chunks(values: Any) -> list[pa.Array]:
    return list(values.chunks) if isinstance(values, pa.ChunkedArray) else [values]


def _read_text(files: FileSystem, source: Source, layout: Layout, progress: Progress, merge: bool) -> Read:
    source.announce(layout.columns.describe(layout.content), progress)
    tally = Tally()

    def chunks() -> Iterator[list[pa.Array]]:
        for parsed in _parse_in_threads(files, source, layout):
            tally.add(parsed.tally)
            yield parsed.columns
            if tally.must_stop(layout):
                break

    parts = list(merge_repeats(chunks()) if merge else chunks())
    if tally.refutes_counts(layout):
        parts, layout = [], layout.without_counts()
        return _read_text(files, replace(source, layout=layout), layout, progress, merge)
    conclude(tally, layout, source.path, progress)
    table = _assemble(parts, layout.columns.roles(layout.content), layout.content)
    return Read(table, tally.counts[BAD_ROW], tally)


def _parse_in_threads(files: FileSystem, source: Source, layout: Layout) -> Iterator[Parsed]:
    """In order, with only a few chunks of text in memory at a time."""
    threads = min(pa.cpu_count(), _MOST_THREADS)
    pending: deque[Future[Parsed]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for file in source.files:
            pieces = narrowed(unpacked(files.open(file.path), file.path), layout.options.encoding, file.path)
            for index, chunk in enumerate(whole_lines(pieces, file.path)):
                pending.append(pool.submit(parse_chunk, chunk, layout, file.path, index == 0))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _read_typed(
    files: FileSystem,
    path: str,
    kind: str,
    content: Content,
    options: ReadOptions,
    columns: Columns | None,
    progress: Progress,
) -> tuple[list[Any], Columns]:
    """The wanted columns of one file. Later files are matched to the first by name."""
    try:
        with files.open(path) as stream:
            reader, names = _open_typed(stream, kind)
            check_declared_rows(reader.nrows if kind == "orc" else reader.metadata.num_rows, path)
            head = partial(_typed_head, reader, kind, names)
            columns = columns or typed_columns(names, head, content, options, path, progress)
            wanted = [(columns.names or ())[at] for at in columns.used]
            if absent := [name for name in wanted if names.count(name) != 1]:
                raise DplSparkError(
                    f"{path} has no single column {absent[0]!r}; give all files the same columns"
                )
            table = reader.read(wanted) if kind == "orc" else read_parquet(stream, reader.metadata, wanted)
    except (OSError, pa.ArrowException) as error:
        raise DplSparkError(
            f"{path} is truncated, damaged or not {kind} ({error}); export it again"
        ) from None
    return [table[name] for name in wanted], columns


def _typed_head(reader: Any, kind: str, names: list[str]) -> list[tuple[str, ...]]:
    if kind == "orc":
        batch = reader.read_stripe(0) if reader.nstripes else None
    else:
        batch = next(reader.iter_batches(SAMPLED_ROWS, columns=names[:MOST_COLUMNS]), None)
    return [] if batch is None else table_head(batch)


def _open_typed(stream: pa.NativeFile, kind: str) -> tuple[Any, list[str]]:
    if kind == "orc":
        from pyarrow import orc  # some builds of pyarrow lack it

        reader = orc.ORCFile(stream)
        return reader, reader.schema.names
    from pyarrow import parquet

    reader = parquet.ParquetFile(stream)
    return reader, reader.schema_arrow.names
