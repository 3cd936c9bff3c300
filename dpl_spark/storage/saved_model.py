"""All that a fit leaves behind, and its stored form: a folder with model.json and labels.parquet.

In format version 1, model.json holds the block counts and the whole summary. Version 2 is for more
communities than that suits: the counts are in block_counts.parquet, and the summary's keys that grow with K
are worked out anew. Version 3 is laid out like version 2, and is for graphs with directions or two sides.

In any version, leaves that are finer than the communities add the column `leaf` to labels.parquet and their
joins to model.json. A reader that passes over those still has the right communities.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from dpl_spark.core.arrays import Array, label_sums, narrow
from dpl_spark.core.dendrogram import Joins, Tree
from dpl_spark.core.measures import BlockCounts
from dpl_spark.core.mixture import Mixture
from dpl_spark.core.rates import SparseMixture
from dpl_spark.errors import DplSparkError
from dpl_spark.fit.tree.leaves import Blocks, Leaves
from dpl_spark.fit.tree.levels import level_counts
from dpl_spark.fit.tree.linkage import community_joins
from dpl_spark.io.fs.paths import input_filesystem, join
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.parquet_pieces import parquet_piece
from dpl_spark.io.tables.id_order import sort_by_id
from dpl_spark.progress import Progress
from dpl_spark.report.page import report_html
from dpl_spark.storage.label_table import label_columns, level_columns, sizes_of
from dpl_spark.storage.stored_labels import large_file
from dpl_spark.storage.summary import LARGEST_DENSE_K, Summary, community_figures, json_text
from dpl_spark.storage.versions import Format

MODEL_FORMAT = Format("dpl-spark model", 3)
_PARAMETERS = "model.json"
_GROWING_KEYS = ("sizes", "shares", "block_matrix", "block_matrix_communities")
_DAMAGE = (AttributeError, IndexError, KeyError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Fitted:
    labels: LabelRows  # `label_columns`
    summary: Summary
    block_counts: BlockCounts  # a sparse (K, K) csr_array
    count_scale: float
    columns: dict[str, Any]  # src, dst and weight, where the caller named them
    finer: Blocks | Leaves | None = None  # what lies below the communities, in the order of `labels`

    @property
    def n_numbers(self) -> int:
        """K, with any numbers that a warm start left unused."""
        return int(self.block_counts.shape[0])

    @property
    def has_directions(self) -> bool:
        return self.summary.directed or self.summary.bipartite

    @cached_property
    def leaves(self) -> Leaves:
        communities = self.labels["community"].to_numpy()
        if isinstance(self.finer, Blocks):
            return self.finer.inside(communities)
        return self.finer or Leaves.whole(communities)

    @cached_property
    def tree(self) -> Tree:
        sizes = label_sums(self.leaves.labels)
        owners = np.zeros(len(sizes), np.int32)
        owners[self.leaves.labels] = self.labels["community"].to_numpy()
        counts = self.block_counts + self.block_counts.T if self.has_directions else self.block_counts
        outer = community_joins(counts, sizes_of(self.labels, self.n_numbers))
        return Tree(owners, sizes, self.n_numbers, self.leaves.joins, outer)

    def cut(self, k: int) -> Array:
        """Each node's group among k of the tree."""
        groups = self.tree.cut(k)
        labels: Array = narrow(groups, int(groups.max()) + 1)[self.leaves.labels]
        return labels

    def with_levels(self) -> Fitted:
        labels, levels = self.labels, level_counts(self.tree)
        for name, k in zip(level_columns(levels), levels, strict=True):
            labels = labels.with_column(name, self.cut(k))
        return replace(self, labels=labels, summary=replace(self.summary, levels=levels), finer=self.leaves)

    @cached_property
    def mixture(self) -> Mixture | SparseMixture:
        model, sizes = self.summary.model, sizes_of(self.labels, self.n_numbers, linked=True)
        if self._is_dense:
            return Mixture.from_counts(model, self.block_counts.toarray(), sizes, self.count_scale)
        return SparseMixture.from_counts(
            model,
            self.block_counts,
            sizes,
            self.count_scale,
            self.summary.edges,
            self.has_directions,
            self.summary.bipartite,
        )

    def report(self) -> bytes:
        return report_html(self.summary.to_dict(), self.labels, self.block_counts, self.tree).encode()

    def parameters(self) -> dict[str, Any]:
        """All but the `tables`, ready for JSON."""
        summary = self.summary.to_dict()
        if self._is_dense:
            stamp, counts = MODEL_FORMAT.stamp(1), self.block_counts.toarray().tolist()
        else:
            stamp = MODEL_FORMAT.stamp(3 if self.has_directions else 2)
            counts = {"rows": self.n_numbers, "entries": self.block_counts.nnz}
            summary = {key: value for key, value in summary.items() if key not in _GROWING_KEYS}
        joins = self.leaves.joins._asdict() if self._has_leaves else {}
        return {
            **stamp,
            "columns": self.columns,
            "count_scale": self.count_scale,
            "block_counts": counts,
            "summary": summary,
            **({"leaf_joins": {name: values.tolist() for name, values in joins.items()}} if joins else {}),
        }

    def tables(self) -> dict[str, pa.Table | LabelRows]:
        """What is stored as Parquet, by name."""
        labels = self.labels
        if self._has_leaves:
            labels = labels.with_column("leaf", narrow(self.leaves.labels, self.tree.n_leaves))
        if self._is_dense:
            return {"labels": labels}
        cells = self.block_counts.tocoo()
        counts = pa.table({"row": cells.row, "column": cells.col, "weight": cells.data})
        return {"labels": labels, "block_counts": counts}

    def files(self) -> dict[str, bytes | LabelRows]:
        files: dict[str, bytes | LabelRows] = {_PARAMETERS: json_text(self.parameters()).encode()}
        for name, table in self.tables().items():
            files[f"{name}.parquet"] = table if isinstance(table, LabelRows) else parquet_piece(table)
        return files

    @classmethod
    def from_parameters(
        cls,
        parameters: dict[str, Any],
        table_named: Callable[[str], pa.Table],
        where: str,
        large_labels: Callable[[int], LabelRows | None] | None = None,
    ) -> Fitted:
        """The inverse of `parameters` and `tables`.

        `large_labels` is told the number of nodes, and opens the labels on the cluster if they are large.
        """
        rows = None
        try:
            if large_labels and (rows := large_labels(int(parameters["summary"]["nodes"]))):
                return cls._of(parameters, rows, table_named, where)
        except (DplSparkError, OSError, pa.ArrowException, *_DAMAGE) as error:
            # The file may be the driver's alone, or Spark may refuse to cache. Damage shows again below.
            if rows is not None:
                rows.free()
            Progress().say(
                f"reading all labels of {where} to the driver, as the executors could not: {error}"
            )
        return cls._of(parameters, None, table_named, where)

    @classmethod
    def _of(
        cls,
        parameters: dict[str, Any],
        rows: LabelRows | None,
        table_named: Callable[[str], pa.Table],
        where: str,
    ) -> Fitted:
        try:
            stored, figures = parameters["block_counts"], parameters["summary"]
            if rows is None:
                table = table_named("labels")  # a saved stage comes back sorted by id alone
                rows = LabelRows.of(sort_by_id(table) if "side" in table.column_names else table)
            names = label_columns(figures.get("bipartite", False), figures.get("levels"))
            labels = replace(rows, columns=rows.columns.select(names[1:]))
            leaves = _stored_leaves(rows, parameters["leaf_joins"]) if "leaf_joins" in parameters else None
            if parameters["format_version"] == 1:
                counts = sparse.csr_array(np.array(stored, np.float64))
            else:
                counts = _sparse_counts(table_named("block_counts"), stored["rows"], stored["entries"])
                figures = {**figures, **community_figures(counts, labels)}
            summary = Summary.from_dict(figures)
            fitted = cls(
                labels, summary, counts, float(parameters["count_scale"]), dict(parameters["columns"]), leaves
            )
            k = len(summary.sizes)
            whole = len(labels) == summary.nodes and sizes_of(labels, k).tolist() == summary.sizes
        except _DAMAGE as error:
            raise MODEL_FORMAT.damaged(where) from error
        if not whole or counts.shape != (k, k):
            raise MODEL_FORMAT.damaged(where)
        return fitted

    @classmethod
    def read(cls, folder: str, spark: Any, collect: bool) -> Fitted:
        """The ids of a large model go to the executors of `spark`, unless they are to be collected."""
        files = input_filesystem(folder, spark)

        def content(name: str) -> bytes:
            if not files.exists(join(folder, name)):
                raise DplSparkError(
                    f"there is no saved model at {folder}: {name} is missing; "
                    "give the folder that save or --save-model wrote"
                )
            return files.read_bytes(join(folder, name))

        def table_named(name: str) -> pa.Table:
            try:
                return pq.ParquetFile(pa.BufferReader(content(f"{name}.parquet"))).read()
            except (pa.ArrowException, OSError) as error:
                raise MODEL_FORMAT.damaged(folder) from error

        def large_labels(n_nodes: int) -> LabelRows | None:
            found = files.find(join(folder, "labels.parquet"))
            return large_file(spark, files, found[0], n_nodes) if len(found) == 1 else None

        parameters = MODEL_FORMAT.parse(content(_PARAMETERS), folder)
        return cls.from_parameters(parameters, table_named, folder, None if collect else large_labels)

    @property
    def _is_dense(self) -> bool:
        return self.n_numbers <= LARGEST_DENSE_K and not self.has_directions

    @property
    def _has_leaves(self) -> bool:
        return self.finer is not None and len(self.leaves.joins.firsts) > 0


def _stored_leaves(rows: LabelRows, stored: dict[str, Any]) -> Leaves:
    """Checked, since the compiled kernels trust the numbers that they are given."""
    labels, communities = rows["leaf"].to_numpy(), rows["community"].to_numpy()
    ends = np.array([stored["firsts"], stored["seconds"]], np.int64)
    joins = Joins(ends[0], ends[1], np.array(stored["strengths"], np.float64).reshape(ends.shape[1]))
    n_leaves, k = len(label_sums(labels)), int(np.count_nonzero(label_sums(communities)))
    if ends.shape[1] != n_leaves - k or ends.min() < 0 or ends.max() >= n_leaves:
        raise ValueError("the joins are not those of these leaves")
    owners = np.zeros(n_leaves, communities.dtype)
    groups = joins.groups(n_leaves, n_leaves - k)[labels]
    owners[groups] = communities
    if groups.max() >= k or not np.array_equal(owners[groups], communities):
        raise ValueError("the joins do not lead to the communities")
    return Leaves(labels, joins)


def _sparse_counts(cells: pa.Table, k: int, n_entries: int) -> BlockCounts:
    if len(cells) != n_entries:
        raise ValueError(f"{len(cells):,} of {n_entries:,} block counts are there")
    weight, row, column = (cells[name].to_numpy() for name in ("weight", "row", "column"))
    return sparse.csr_array((weight, (row, column)), shape=(k, k))
