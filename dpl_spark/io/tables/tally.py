"""What the parser met along the way, and what the user is told of it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

from dpl_spark.errors import DplSparkError
from dpl_spark.io.tables.bad_rows import bad_row_error, warn_of_skipped
from dpl_spark.io.tables.columns import Content
from dpl_spark.io.text.layout import Layout
from dpl_spark.progress import Progress

BAD_ROW = "bad row"
NOT_UTF8 = "not UTF-8"
MARKED_ROW = "marked row"  # a line that begins like a comment and is shaped like a row
TEXT_ID = "text id"
SELF_LOOP, ZERO_WEIGHT = "self-loop", "zero weight"
MIRRORED = "mirrored"  # a row that a symmetric file implies

_SHOWN_CHARACTERS = 160


@dataclass(frozen=True)
class Sighting:
    path: str
    line: int  # from 0
    text: str
    reason: str = ""

    def __str__(self) -> str:
        reason = f"{self.reason}: " if self.reason else ""
        return f"{self.path}, line {self.line + 1}: {reason}{self.text!r}"


@dataclass
class Tally:
    """Of one chunk, or of many added in order."""

    path: str = ""
    lines: int = 0  # of the file `path`
    rows: int = 0
    largest_id: int = 0  # kept only beside a line of counts
    last_id: int | str | None = None  # of labels and nodes
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, Sighting] = field(default_factory=dict)

    def note(self, topic: str, line: int, text: str, reason: str = "", count: int = 1) -> None:
        text = text.rstrip("\n")
        shown = text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."
        self.counts[topic] += count
        if topic not in self.first or line < self.first[topic].line:
            self.first[topic] = Sighting(self.path, line, shown, reason)

    def add(self, later: Tally) -> None:
        if later.path != self.path:
            self.path, self.lines = later.path, 0
        for topic, sighting in later.first.items():
            self.first.setdefault(topic, replace(sighting, line=sighting.line + self.lines))
        self.lines += later.lines
        self.rows += later.rows
        self.largest_id = max(self.largest_id, later.largest_id)
        self.last_id = self.last_id if later.last_id is None else later.last_id
        self.counts.update(later.counts)

    def must_stop(self, layout: Layout) -> bool:
        return BAD_ROW in self.first and not layout.options.skip_bad_rows

    def confirms_counts(self, layout: Layout) -> bool:
        n_rows = self.rows + self.counts[BAD_ROW] - (layout.counts is not None and not layout.counts.is_held)
        return layout.counts is not None and layout.counts.match(n_rows, self.largest_id)

    def refutes_counts(self, layout: Layout) -> bool:
        """Whether a line was held back in error, so that the input must be read again."""
        is_held = layout.counts is not None and layout.counts.is_held
        return is_held and not self.must_stop(layout) and not self.confirms_counts(layout)


def empty_error(path: str, content: Content) -> DplSparkError:
    return DplSparkError(
        f"{path} is empty: it has no {content.noun}; check the path and the job that wrote it"
    )


def conclude(tally: Tally, layout: Layout, path: str, progress: Progress) -> None:
    """Raise or warn about a whole input."""
    first, counts = tally.first, tally.counts
    if tally.must_stop(layout):
        on_top = layout.format == "text" and layout.header is None and first[BAD_ROW].line == len(layout.top)
        raise bad_row_error(str(first[BAD_ROW]), layout.content, on_top)
    if layout.matrix is not None and layout.matrix.entries != tally.rows + counts[BAD_ROW]:
        raise DplSparkError(
            f"{path} declares {layout.matrix.entries:,} entries but has {tally.rows + counts[BAD_ROW]:,}, "
            "so it may be truncated; copy it again, or correct its size line"
        )
    if BAD_ROW in first:
        warn_of_skipped(counts[BAD_ROW], str(first[BAD_ROW]), progress)
    if tally.rows == 0:
        raise empty_error(path, layout.content)
    if layout.counts and not layout.counts.is_held and tally.confirms_counts(layout):
        progress.warn(
            f"{path} begins with {layout.counts.text!r}, taken as an edge; if these are the numbers of its "
            f"nodes and edges, pass --skip-rows {layout.counts.line + 1} (--no-header ends this warning)"
        )
    if NOT_UTF8 in first and (TEXT_ID in first or layout.id_type == "string"):
        cure = "name the code page with --encoding" if layout.content.is_edges else "save it as UTF-8"
        progress.warn(
            f"text that is not UTF-8 was read as Windows-1252, first at {first[NOT_UTF8]}; if that looks "
            f"wrong, {cure}"
        )
    if MARKED_ROW in first:
        taken, cure = ("comments", "--comment ''") if layout.numeric else ("rows", "--comment '#%'")
        progress.warn(
            f"lines that could be comments or rows were taken as {taken} ({counts[MARKED_ROW]:,} of them), "
            f"first at {first[MARKED_ROW]}; {cure} says otherwise"
        )
    if TEXT_ID in first and layout.numeric:
        cure = "; --id-type integer reads them as numbers, and --id-type string ends this warning"
        progress.warn(
            f"all ids are read as text, so that 7, 007 and 7.0 differ, because of {first[TEXT_ID]}"
            + cure * layout.content.is_edges
        )
