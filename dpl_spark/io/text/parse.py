"""The one parser of text. The local reader and Spark's tasks both feed it chunks of whole lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.bad_rows import NOT_AN_INTEGER, Fault
from dpl_spark.io.tables.columns import has_known_names, plain_name
from dpl_spark.io.tables.id_matching import common_ids, plain_integers, whole_numbers
from dpl_spark.io.tables.tally import BAD_ROW, MIRRORED, NOT_UTF8, SELF_LOOP, TEXT_ID, ZERO_WEIGHT, Tally
from dpl_spark.io.tables.values import forced_integers, parse_weights
from dpl_spark.io.text.cells import Lines, cells_by_line, regular_cells
from dpl_spark.io.text.chunks import as_utf8
from dpl_spark.io.text.fields import mask, matches, split_fields, split_lines
from dpl_spark.io.text.json_lines import json_cells
from dpl_spark.io.text.layout import Layout, comment_pattern
from dpl_spark.io.text.repeats import count_non_edges


@dataclass(frozen=True)
class Parsed:
    columns: list[pa.Array]  # the keys, each int64 if that loses nothing and else text; then any others
    tally: Tally


def parse_chunk(chunk: bytes, layout: Layout, path: str, starts_file: bool) -> Parsed:
    tally = Tally(path, lines=int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))))
    chunk, undecoded = as_utf8(chunk, layout.options.encoding)
    if undecoded is not None and layout.options.encoding is None:
        tally.note(NOT_UTF8, undecoded, chunk.split(b"\n", undecoded + 1)[undecoded].decode())
    if starts_file:
        chunk = _blank_out_top(chunk, layout, path)

    cells = None if layout.format == "jsonl" else regular_cells(chunk, layout)
    columns = None if cells is None else _flawless(cells, chunk, layout, tally)
    if columns is None:
        cells, lines = (json_cells if layout.format == "jsonl" else cells_by_line)(chunk, layout, tally)
        columns = _without_faults(cells, lines, layout, tally)
    tally.rows = len(columns[0])
    if layout.content.is_edges:
        columns = _with_mirror_images(columns) if layout.mirrored else columns
        tally.counts[MIRRORED] = len(columns[0]) - tally.rows
        non_edges = count_non_edges(columns, layout.content.bipartite)
        tally.counts[SELF_LOOP], tally.counts[ZERO_WEIGHT] = non_edges
    elif tally.rows:
        tally.last_id = columns[0][-1].as_py()
    if layout.counts is not None:
        tally.largest_id = max(
            (pc.max(ids).as_py() or 0) if ids.type == pa.int64() else 0 for ids in columns[:2]
        )
    return Parsed(columns, tally)


def _with_mirror_images(columns: list[pa.Array]) -> list[pa.Array]:
    src, dst = common_ids(*columns[:2])
    off_diagonal = pc.not_equal(src, dst)
    pairs = zip((src, dst, *columns[2:]), (dst, src, *columns[2:]), strict=True)
    return [pa.concat_arrays([given, image.filter(off_diagonal)]) for given, image in pairs]


def _flawless(cells: list[pa.Array], chunk: bytes, layout: Layout, tally: Tally) -> list[pa.Array] | None:
    """None if some row must go, which takes a closer look."""
    columns, faults = _convert(cells, layout)
    if any(flagged.any() for _, flagged in faults) or _repeated_headers(columns, cells, layout).any():
        return None
    if _has_text_ids(columns, layout):
        lines = Lines(*split_lines(chunk))
        _note_text_id(cells, lines.keep(pc.binary_length(lines.texts).to_numpy() > 1), layout, tally)
    return columns


def _without_faults(cells: list[pa.Array], lines: Lines, layout: Layout, tally: Tally) -> list[pa.Array]:
    columns, faults = _convert(cells, layout)
    dropped = _repeated_headers(columns, cells, layout)
    for reason, flagged in faults:
        lines.note(tally, BAD_ROW, flagged & ~dropped, reason)
        dropped = dropped | flagged
    if dropped.any():  # the rest may now be all integers
        cells, lines = [pc.filter(column, ~dropped) for column in cells], lines.keep(~dropped)
        columns, _ = _convert(cells, layout)
    if _has_text_ids(columns, layout):
        _note_text_id(cells, lines, layout, tally)
    return columns


def _convert(cells: list[pa.Array], layout: Layout) -> tuple[list[pa.Array], list[Fault]]:
    columns: list[pa.Array] = []
    faults: list[Fault] = []
    for at, texts in enumerate(cells[: len(layout.columns.keys)]):
        id_type = layout.id_type if at < len(_ids(cells, layout)) else "auto"
        keys = None if id_type == "string" else plain_integers(texts)
        if keys is None:
            faults.append((layout.content.missing, pc.binary_length(texts).to_numpy() == 0))
            keys = forced_integers(texts) if id_type == "integer" else texts
            faults.append((NOT_AN_INTEGER, mask(keys.is_null())))
        if layout.matrix is not None:
            size = layout.matrix.shape[at]
            outside = pc.or_(pc.less(keys, 1), pc.greater(keys, size))
            faults.append((f"an index is outside the declared 1 to {size}", mask(outside)))
        columns.append(keys)
    if layout.columns.weight is not None:
        weights, weight_faults = parse_weights(cells[len(columns)], layout.decimal)
        columns.append(pa.array(weights))
        faults += weight_faults
    return columns + cells[len(columns) :], faults


def _ids(columns: list[pa.Array], layout: Layout) -> list[pa.Array]:
    return columns[: 2 if layout.content.is_edges else 1]


def _has_text_ids(columns: list[pa.Array], layout: Layout) -> bool:
    return layout.id_type == "auto" and any(ids.type == pa.string() for ids in _ids(columns, layout))


def _note_text_id(cells: list[pa.Array], lines: Lines, layout: Layout, tally: Tally) -> None:
    """The first row that makes the ids text. It is mostly among the first few."""
    for stop in (100, len(cells[0])):
        odd = np.any([_not_plain(ids[:stop]) for ids in _ids(cells, layout)], axis=0)
        if odd.any():
            lines.note(tally, TEXT_ID, odd)
            return


def _not_plain(texts: pa.Array) -> Array:
    odd = ~matches(texts, "^(0|-?[1-9][0-9]{0,17})$")
    long = odd & matches(texts, "^-?[1-9][0-9]{18}$")
    odd[long] = mask(whole_numbers(pc.filter(texts, long)).is_null())
    return odd


def _repeated_headers(columns: list[pa.Array], cells: list[pa.Array], layout: Layout) -> Array:
    """Files that were joined end to end keep their headers."""
    names, keys = layout.columns.names, layout.columns.keys
    repeated = np.zeros(len(cells[0]), bool)
    if (
        layout.header is None
        or names is None
        or not (columns[0].type == pa.string() or columns[0].null_count)
    ):
        return repeated
    if (
        layout.options.header
        and not layout.numeric
        and not has_known_names(names, layout.content, layout.options)
    ):
        return repeated  # the names may be ids as well
    if len(keys) == 1 and not layout.numeric:
        return repeated  # one word is too little to go by
    return np.asarray(np.all([mask(pc.equal(cells[i], names[at])) for i, at in enumerate(keys)], axis=0))


def _blank_out_top(chunk: bytes, layout: Layout, path: str) -> bytes:
    """Empty the lines above a file's first row, which keeps the line numbers. A part file may have none."""
    *top, rest = chunk.split(b"\n", len(layout.top))
    lines = [line.decode() for line in top]
    count = min(layout.options.skip_rows or 0, len(lines))
    if layout.header in lines[count:]:
        count = lines.index(layout.header, count) + 1
    while count < len(lines) and lines[count] in layout.top:
        count += 1
    rest = b"\n".join([*top[count:], rest])
    if layout.format == "text" and layout.header not in lines[:count]:
        rest = _blank_out_other_header(rest, layout, path)
    return b"\n" * count + rest


def _blank_out_other_header(chunk: bytes, layout: Layout, path: str) -> bytes:
    """A part file's header may be spelled another way, but must not name other columns."""
    if layout.header is None or layout.columns.names is None:
        return chunk
    *lines, rest = chunk.split(b"\n", 100)
    texts = pa.array(lines, pa.binary()).cast(pa.string())
    first = np.flatnonzero(~matches(texts, rf"^\s*$|\x00|{comment_pattern(layout.options)}"))[:1]
    expected = [plain_name(name) for name in layout.columns.names]
    for fields in split_fields(texts.take(first), layout.delimiter).to_pylist():
        found = [plain_name(field or "") for field in fields]
        if found == expected:
            lines[first[0]] = b""
        elif sorted(found) == sorted(expected) or has_known_names(found, layout.content, layout.options):
            raise DplSparkError(
                f"{path} has the header {texts[int(first[0])].as_py()!r}, but another file has "
                f"{layout.header!r}; give all files the same columns in the same order"
            )
    return b"\n".join([*lines, rest])
