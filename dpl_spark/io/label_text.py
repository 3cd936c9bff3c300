"""Tables as CSV or TSV that is safe to open in a spreadsheet, and the way back."""

from __future__ import annotations

from functools import partial
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.binary_ids import cast_ids, is_binary
from dpl_spark.io.tables.id_matching import is_text
from dpl_spark.progress import Progress

# An id that already has apostrophes before a formula gets one more, so that taking one off is always right.
_FORMULA = r"'* *[=+\-@\t\r]"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"


def write_text(rows: LabelRows, sink: BinaryIO, delimiter: str, progress: Progress, raw_ids: bool) -> None:
    """Arrow quotes every text or none, so texts are quoted only if one in the whole file needs it."""
    guarded, quoted = 0, False
    if not pa.types.is_integer(rows["id"].type):  # the only other text is the side, which is harmless
        for count, needs_quotes in rows.select().map("check ids", partial(_survey, delimiter, not raw_ids)):
            guarded, quoted = guarded + count, quoted or needs_quotes
    if guarded:
        progress.warn(
            f"a spreadsheet would run {guarded:,} of the ids as formulas, so they got a leading apostrophe; "
            "--raw-ids or Parquet output keeps them as they are"
        )
    sink.write((delimiter.join(rows.column_names) + "\n").encode())
    for lines in rows.map("write labels", partial(_lines, delimiter, guarded > 0, quoted)):
        sink.write(lines)


def _survey(delimiter: str, guard: bool, table: pa.Table) -> tuple[int, bool]:
    """How many ids get an apostrophe, and whether one then needs quotes."""
    ids = _spelled(table)["id"]
    if not is_text(ids.type):
        return 0, False
    ids, guarded = _guarded(ids) if guard else (ids, 0)
    special = rf'["\r\n{delimiter}]|^[\s#%]|\s$|^$'
    return guarded, bool(pc.any(pc.match_substring_regex(ids, special)).as_py())


def _lines(delimiter: str, guard: bool, quoted: bool, table: pa.Table) -> bytes:
    table, sink = _spelled(table), pa.BufferOutputStream()
    if guard:
        table = table.set_column(0, "id", _guarded(table["id"])[0])
    style = "needed" if quoted else "none"
    options = csv.WriteOptions(
        include_header=False, batch_size=1 << 16, delimiter=delimiter, quoting_style=style
    )
    csv.write_csv(table, sink, options)
    return bytes(sink.getvalue().to_pybytes())


def _guarded(ids: Any) -> tuple[Any, int]:
    """With an apostrophe before each text that a spreadsheet would run, and the count of those."""
    risky = pc.and_not(
        pc.match_substring_regex(ids, f"^{_FORMULA}"), pc.match_substring_regex(ids, _NEGATIVE_NUMBER)
    )
    count = pc.sum(risky).as_py() or 0
    return pc.if_else(risky, pc.utf8_replace_slice(ids, 0, 0, "'"), ids) if count else ids, count


def _spelled(table: pa.Table) -> pa.Table:
    columns = [cast_ids(c, pa.large_string()) if is_binary(c.type) else c for c in table.columns]
    return pa.table(columns, names=table.column_names)


def unguard_formulas(ids: Any) -> Any:
    return pc.replace_substring_regex(ids, f"^'({_FORMULA})", r"\1") if is_text(ids.type) else ids
