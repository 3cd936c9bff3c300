"""Which character separates the fields of a file's first lines, and how many fields there are."""

from __future__ import annotations

import re
from collections import Counter

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.columns import Content, has_known_names
from dpl_spark.io.fields import split_fields
from dpl_spark.io.options import SPACES, ReadOptions
from dpl_spark.io.values import COMMA_DECIMAL, NUMBER

HEADER_SEARCH = 30  # rows

_CANDIDATES = ("\t", "\x01", ",", ";", "|", SPACES)  # the first wins a tie; Hive writes \x01
_NUMERIC = re.compile(f"{NUMBER}|{COMMA_DECIMAL}")
_QUOTED = re.compile(r'"[^"]*"')


def is_number(text: str) -> bool:
    return _NUMERIC.match(text) is not None


def split_sample(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = split_fields(pa.array(lines, pa.string()), delimiter).to_pylist()
    return [['"' if field is None else field for field in row] for row in rows]


def fits(row: list[str], width: int) -> bool:
    return len(row) >= width and not any(row[width:])


def usual_width(rows: list[list[str]], least: int) -> int:
    """The number of columns that most rows fit. Rows of numbers outvote titles."""
    voters = [row for row in rows if len(row) >= least and all(map(is_number, row[:least]))]
    voters = voters if len(voters) * 3 > len(rows) else rows
    widths = [width for width, _ in Counter(map(len, voters)).most_common(4) if width >= least]
    return max(widths, key=lambda width: sum(fits(row, width) for row in voters), default=1)


def choose_delimiter(lines: list[str], content: Content, options: ReadOptions, path: str) -> str:
    present = [d for d in _CANDIDATES if any(d in line for line in lines)]
    ranks = {delimiter: _rank(lines, delimiter, content, options) for delimiter in present}
    best = max(ranks, key=lambda delimiter: ranks[delimiter], default="\t")
    named, numeric, share = ranks.get(best, (False, False, 0.0))
    if len(content.keys) == 1 and not (named or numeric or (share > 0.5 and best != SPACES)):
        return "\t"  # a plain list, whose ids may hold anything
    rivals = [d for d in ",;|" if share and ranks.get(d) == ranks[best]]
    if best in rivals and len(rivals) > 1:
        raise DplSparkError(
            f"{path} is ambiguous: its fields could be separated by {' or '.join(map(repr, rivals))}, as in "
            f"{lines[-1][:80]!r}; say which with --delimiter"
        )
    return best


def _rank(
    lines: list[str], delimiter: str, content: Content, options: ReadOptions
) -> tuple[bool, bool, float]:
    """Whether the delimiter yields a known header, whether it yields numbers, and how many rows it suits."""
    rows = split_sample(lines, delimiter)
    width = usual_width(rows, 2)
    if width < 2:
        return False, False, 0.0
    named = any(
        width - 1 <= len(row) and not any(row[width:]) and has_known_names(row, content, options)
        for row in rows[:HEADER_SEARCH]
        if len(row) > 1
    )
    fitting = [(line, row) for line, row in zip(lines, rows, strict=True) if fits(row, width)]
    ids = 2 if content.is_edges else 1
    numbers = sum(all(re.match(NUMBER, field) for field in row[:ids]) for _, row in fitting)
    share = sum(0.5 if _splits_badly(line, delimiter) else 1.0 for line, _ in fitting) / len(rows)
    return named, numbers * 2 > len(rows), share


def _splits_badly(line: str, delimiter: str) -> bool:
    """Whether the first two fields would hold what looks like the real delimiter."""
    bare = _QUOTED.sub("q", line)
    ends = [field.strip() for field in bare.split(None if delimiter == SPACES else delimiter)[:2]]
    if delimiter == "\t":
        return ends[0].endswith((",", ";"))
    if delimiter == "," and re.fullmatch(r"\S+ +\S+ +\d+,\d+", bare):  # a decimal comma
        return True
    return any(re.search(r"[\t;|]|,(?! )", field) for field in ends)
