"""Label, truth and node files. This reads them on the driver, and has the rules for any reader."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.paths import input_filesystem, table_name
from dpl_spark.io.label_text import unguard_formulas
from dpl_spark.io.local_read import gather, read_source
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.io.sniffing.source import Source, survey
from dpl_spark.io.tables.arrow_tables import check_columns
from dpl_spark.io.tables.binary_ids import storage
from dpl_spark.io.tables.columns import LABELS, NODES, Content, choose_columns
from dpl_spark.io.tables.id_matching import flat, is_text, lowest_ids, no_ids
from dpl_spark.io.tables.tally import Tally, empty_error
from dpl_spark.io.tables.values import forced_integers
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import explained

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TOTALS = re.compile(r"(?i)((grand |sub)?totals?|sum):?")


def read_labels(path: str, progress: Progress, spark: SparkSession | None = None) -> pa.Table:
    """One row for each node: `id`, `community`, any `side` and, from our own output, `degree`."""
    labels = _read(os.fspath(path), LABELS, progress, spark)
    if "degree" in labels.column_names:
        labels = labels.set_column(2, "degree", labels["degree"].cast(pa.int64(), safe=False))
    communities = flat(labels["community"])
    if is_text(communities.type):
        names, sizes = pc.value_counts(communities).flatten()
        warn_of_odd_names(names, sizes, path, progress)
        communities = numbered(names).take(pc.index_in(communities, value_set=names))
    labels, torn = one_row_each(labels.set_column(1, "community", communities))
    refuse_torn_nodes(torn, path)
    return labels


def one_row_each(labels: pa.Table) -> tuple[pa.Table, pa.Array]:
    """Without a node's repeated rows; and the lowest id, if any, whose rows differ in their community."""
    ids = flat(labels["id"])
    if len(pc.unique(storage(ids))) == len(ids):
        return labels, no_ids(ids.type)
    if "degree" in labels.column_names:  # so that the order of the rows changes nothing
        labels = labels.sort_by([("degree", "descending")])
    first = _first_rows(labels)
    differs = pc.not_equal(labels["community"], labels["community"].take(first))
    return labels.take(pc.unique(first)), lowest_ids(labels["id"].filter(differs), 1)


def refuse_torn_nodes(ids: pa.Array, path: str) -> None:
    if len(ids):
        raise DplSparkError(
            f"{path} puts the node {lowest_ids(ids, 1)[0].as_py()!r} in more than one community; keep one "
            "row for it, or for --bipartite one for each side, with src or dst in a column side"
        )


def numbered(names: pa.Array) -> pa.Array:
    """A file's distinct communities, as numbers if all are. Tools that have only floats write 3 as 3.0."""
    if not is_text(names.type):
        return names
    numbers = forced_integers(names)
    return names if numbers.null_count or len(pc.unique(numbers)) < len(names) else numbers


def warn_of_odd_names(names: pa.Array, sizes: pa.Array, path: str, progress: Progress) -> None:
    is_odd = forced_integers(names).is_null()
    if 0 < 2 * (pc.sum(sizes.filter(is_odd)).as_py() or 0) < pc.sum(sizes).as_py():
        progress.warn(
            f"most communities in {path} are numbers, but {pc.min(names.filter(is_odd)).as_py()!r} is not, "
            "and was taken as the name of one; if it means that a node has none, leave out those rows"
        )


def warn_of_totals(source: Source, tally: Tally | None, progress: Progress) -> None:
    last = None if tally is None else tally.last_id
    if source.format == "text" and isinstance(last, str) and _TOTALS.fullmatch(last):
        progress.warn(
            f"the last row of {source.path} was taken as the node {last!r}; if it holds totals, remove it"
        )


def may_guard_formulas(source: Source) -> bool:
    """Whether this could be text that we wrote."""
    names = source.layout.columns.names if source.layout and source.format == "text" else None
    return names is not None and {"id", "community"} <= set(names)


def read_nodes(path: str, progress: Progress, spark: SparkSession | None = None) -> pa.Table:
    """The distinct nodes, in the order of the file: `id`, and any `side`."""
    nodes = _read(os.fspath(path), NODES, progress, spark)
    return nodes.take(pc.unique(_first_rows(nodes)))


def _first_rows(table: pa.Table) -> pa.Array:
    """For each row, the first of the same node."""
    keys = storage(flat(table["id"]))
    if "side" in table.column_names:
        ids, sides = (pc.dictionary_encode(values).indices for values in (keys, flat(table["side"])))
        keys = pc.add(pc.multiply(ids.cast(pa.int64()), len(table)), sides)
    return pc.index_in(keys, value_set=keys)


def _read(path: str, content: Content, progress: Progress, spark: SparkSession | None) -> pa.Table:
    if spark is not None and (name := table_name(path)) is not None:
        return _read_catalog_table(spark, name, content, progress)
    files, options = input_filesystem(path, spark), ReadOptions()
    source = survey(files, path, content, options)
    read = read_source(files, source, content, options, progress)
    warn_of_totals(source, read.tally, progress)
    table = read.data
    return table.set_column(0, "id", unguard_formulas(table["id"])) if may_guard_formulas(source) else table


def _read_catalog_table(spark: SparkSession, name: str, content: Content, progress: Progress) -> pa.Table:
    where, options = f"table {name}", ReadOptions()
    with explained("read", where):
        frame = spark.table(name)
        columns = choose_columns(frame.columns, len(frame.columns), content, options, where)
        frame = frame.toDF(*(f"c{at}" for at in range(columns.width))).select(
            *(f"c{at}" for at in columns.used)
        )
        # Spark 3.5 has no toArrow, and pandas would turn integers beside a null into floats.
        if hasattr(type(frame), "toArrow"):
            raw = frame.toArrow().columns
        else:
            raw = [pa.array(values) for values in zip(*frame.collect(), strict=True)]
    if not raw or not len(raw[0]):
        raise empty_error(where, content)
    return gather([check_columns(raw, columns, content, options, where)], content, progress)[0]
