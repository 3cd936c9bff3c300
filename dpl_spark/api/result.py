"""What `detect_communities` and `load` hand back."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from dpl_spark.api.predict import predict
from dpl_spark.core.arrays import Array
from dpl_spark.errors import DplSparkError
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.output import Outputs, check_target
from dpl_spark.loading.requests import path_text
from dpl_spark.loading.session_choice import session_for, session_of
from dpl_spark.options import whole_number
from dpl_spark.progress import Progress
from dpl_spark.report.communities import community_table
from dpl_spark.report.page import notebook_html, plots
from dpl_spark.storage.saved_model import Fitted
from dpl_spark.storage.summary import Summary

_SIZES_SHOWN = 12


class Communities:
    """A fitted graph. It lives on the driver, but a large graph's ids stay on the cluster: see `unpersist`.

    Get one from `detect_communities` or `load`. The examples of its members go on from the one below.

    Parameters
    ----------
    fitted : Fitted
        The fit's private state.
    spark : SparkSession, optional
        With it, labels come as DataFrames of this session.

    Examples
    --------
    >>> import dpl_spark
    >>> from itertools import combinations
    >>> edges = [*combinations("abcdef", 2), *combinations("vwxyz", 2), ("a", "z")]
    >>> found = dpl_spark.detect_communities(edges, k=2, quiet=True)
    >>> found.summary.sizes
    [6, 5]
    """

    def __init__(self, fitted: Fitted, spark: Any = None) -> None:
        self._fitted, self._spark = fitted, spark

    @cached_property
    def labels(self) -> Any:
        """One row for each node.

        Returns
        -------
        DataFrame or pyarrow.Table
            The columns id, community, probability and degree, then any side and levels. It is a Spark
            DataFrame for Spark input or with `spark`.

        Examples
        --------
        >>> found.labels.column_names
        ['id', 'community', 'probability', 'degree']
        """
        return self.to_arrow() if self._spark is None else self._as_the_input(self._fitted.labels)

    def cut(self, k: int) -> Any:
        """The labels at another K, from the fit's tree and without the graph.

        Parameters
        ----------
        k : int
            From 1 to the number of the tree's leaves, which are the model's blocks. Each cut nests in those
            with a smaller K.

        Returns
        -------
        DataFrame or pyarrow.Table
            The columns id, community, degree and any side, in the form of `labels`.

        Examples
        --------
        >>> found.cut(1).to_pylist()[-1]
        {'id': 'z', 'community': 0, 'degree': 5}
        """
        k, n_leaves = whole_number(1).check(k, "K"), self._fitted.tree.n_leaves
        if k > n_leaves:
            raise DplSparkError(
                f"the tree has {n_leaves:,} groups at its finest, so it cannot be cut into {k:,}; "
                f"fit again with k={k}"
            )
        labels = self._fitted.labels.select("community", "degree", "side")
        return self._as_the_input(labels.with_column("community", self._fitted.cut(k)))

    def to_arrow(self) -> pa.Table:
        """The labels on the driver, whatever the input was. For a large result, each call collects the ids.

        Returns
        -------
        pyarrow.Table
            The columns of `labels`, sorted by id.

        Examples
        --------
        >>> found.to_arrow()["id"].to_pylist()[:3]
        ['a', 'b', 'c']
        """
        return self._fitted.labels.to_arrow()

    def unpersist(self) -> None:
        """Free what a large result holds on the cluster, now and not only when it is dropped.

        A result is large if its labels are a DataFrame and its ids take more than 16 MiB. Afterwards it still
        has its summary and plots, but nothing that needs the ids. A small result stays whole.

        Examples
        --------
        >>> found.unpersist()
        >>> found.summary.k
        2
        """
        self._fitted.labels.free()
        if self._fitted.labels.on_cluster:
            vars(self).pop("labels", None)

    @property
    def summary(self) -> Summary:
        """The figures of the fit.

        Returns
        -------
        Summary
            The keys of the command's summary, as attributes. `help(found.summary)` explains each.

        Examples
        --------
        >>> found.summary.nodes, found.summary.edges
        (11, 26)
        """
        return self._fitted.summary

    @property
    def shares(self) -> Array:
        """Each community's share of the nodes that have an edge.

        Returns
        -------
        numpy.ndarray of shape (K,)
            By community number. They add up to 1.

        Examples
        --------
        >>> found.shares.round(2).tolist()
        [0.55, 0.45]
        """
        return np.array(self.summary.shares)

    @property
    def block_matrix(self) -> Any:
        """The density of edges within and between the communities.

        Returns
        -------
        numpy.ndarray of shape (K, K), or beyond K = 1,000 a scipy.sparse.csr_array
            Cell [r, s] is the edges, or their weight, for each pair of a node of r and a node of s.

        Examples
        --------
        >>> found.block_matrix.round(2).tolist()
        [[1.0, 0.03], [0.03, 1.0]]
        """
        matrix = self.summary.block_matrix
        return np.array(matrix) if isinstance(matrix, list) else matrix.copy()

    @cached_property
    def communities(self) -> pa.Table:
        """The report's table of communities.

        Returns
        -------
        pyarrow.Table
            One row for each community: its size, share, conductance and best-connected members.

        Examples
        --------
        >>> found.communities["size"].to_pylist()
        [6, 5]
        """
        return community_table(self._fitted.labels, self._fitted.block_counts)

    def plots(self) -> dict[str, str]:
        """The report's figures.

        Returns
        -------
        dict of str to str
            The text of an SVG file for each figure, by name.

        Examples
        --------
        >>> all("<svg" in text for text in found.plots().values())
        True
        """
        return plots(
            self.summary.to_dict(), self._fitted.labels, self._fitted.block_counts, self._fitted.tree
        )

    def predict(self, new_edges: Any, *, quiet: bool = False, **reading: Any) -> Any:
        """Label new nodes from their edges to the nodes of the fit, which stay as they are.

        Parameters
        ----------
        new_edges : path, table or graph
            In any form that `detect_communities` takes.
        quiet : bool, default False
            Show no progress. Warnings still appear.
        **reading
            The options of `read_edges`. By default `src`, `dst` and `weight` are those of the fit.

        Returns
        -------
        DataFrame or pyarrow.Table
            The columns of `labels`, for the nodes of `new_edges` that had no edge in the fit. One with no
            known neighbour gets the largest community. Spark input gives a DataFrame.

        Examples
        --------
        >>> placed = found.predict([("new", "x"), ("new", "y")], quiet=True)
        >>> placed.select(["id", "community"]).to_pylist()
        [{'id': 'new', 'community': 1}]
        """
        return predict(self._fitted, new_edges, reading, self._spark, Progress(quiet))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a folder of JSON and Parquet that `load` opens.

        Parameters
        ----------
        path : path
            The folder, local or on a Hadoop file system.
        overwrite : bool, default False
            Replace earlier output, once the new one is whole.

        Examples
        --------
        >>> found.save("model")
        >>> dpl_spark.load("model").summary == found.summary
        True
        """
        with self._writing(path, overwrite) as (outputs, target):
            outputs.folder(target, self._fitted.files())

    def write_labels(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        raw_ids: bool = False,
        parts: bool = False,
    ) -> None:
        """Write the labels to one file, as the command does.

        Parameters
        ----------
        path : path
            CSV or TSV if it ends in .csv or .tsv, and else Parquet.
        overwrite : bool, default False
            Replace earlier output, once the new one is whole.
        raw_ids : bool, default False
            In CSV and TSV, put no apostrophe before ids that a spreadsheet would run as formulas.
        parts : bool, default False
            Write a folder of Parquet files in place of one file. A large result's executors write them.

        Examples
        --------
        >>> found.write_labels("labels.csv")
        >>> with open("labels.csv") as file:
        ...     print(file.readline().strip())
        id,community,probability,degree
        """
        with self._writing(path, overwrite) as (outputs, target):
            outputs.labels(self._fitted.labels, target, Progress(quiet=True), raw_ids, parts)

    def write_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the report: one HTML page that needs no network.

        Parameters
        ----------
        path : path
            The file to write.
        overwrite : bool, default False
            Replace earlier output, once the new one is whole.

        Examples
        --------
        >>> found.write_report("report.html")
        >>> with open("report.html", encoding="utf-8") as file:
        ...     "<svg" in file.read()
        True
        """
        with self._writing(path, overwrite) as (outputs, target):
            outputs.file(target, self._fitted.report())

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"Communities(k={summary.k}, nodes={summary.nodes}, edges={summary.edges}, "
            f"modularity={summary.modularity:.3f}, converged={summary.converged}, sizes=[{_sizes(summary)}])"
        )

    def _repr_html_(self) -> str | None:
        fitted = self._fitted
        if not fitted.labels.has_ids:
            return None  # the notebook then shows the repr
        return notebook_html(self.summary.to_dict(), fitted.labels, fitted.block_counts, fitted.tree)

    def _labels_on_cluster(self) -> Any:
        """The DataFrame of a large result; None where the ids are on the driver."""
        return None if self._fitted.labels.spark is None else self.labels

    def _as_the_input(self, rows: LabelRows) -> Any:
        return rows.to_arrow() if self._spark is None else rows.to_frame(self._spark)

    @contextmanager
    def _writing(self, path: str | os.PathLike[str], overwrite: bool) -> Iterator[tuple[Outputs, str]]:
        """With the session of the ids, or else one that is live now: that of the fit may have stopped."""
        target = path_text(path, "output")
        with session_for(self._fitted.labels.spark, [target]) as spark:
            check_target(target, overwrite, spark)
            with Outputs(spark) as outputs:
                yield outputs, target


def load(path: str | os.PathLike[str], spark: Any = None) -> Communities:
    """Open a saved result, of this release or an earlier one.

    Parameters
    ----------
    path : path
        The folder that `Communities.save` or `--save-model` wrote.
    spark : SparkSession, optional
        With it, the labels are a DataFrame of this session, and a large model's ids go straight to its
        executors. Without it they are a pyarrow Table.

    Returns
    -------
    Communities
        The result as it was saved.

    Examples
    --------
    >>> import dpl_spark
    >>> dpl_spark.detect_communities([(1, 2), (2, 3)], k=1, quiet=True).save("model")
    >>> dpl_spark.load("model").summary.sizes
    [3]
    """
    path = path_text(path, "model folder")
    with session_for(session_of(None, spark), [path]) as session:
        return Communities(Fitted.read(path, session, collect=spark is None), spark)


def describe(summary: Summary) -> str:
    """The result in a few lines, for people."""
    density = "undefined" if summary.relative_density is None else f"{summary.relative_density:.3f}"
    ending = "converged" if summary.converged else f"not converged ({summary.stop_reason})"
    levels = f"levels: K = {', '.join(map(str, summary.levels))}\n" if summary.levels else ""
    return (
        f"{summary.k:,} {'community' if summary.k == 1 else 'communities'} in {summary.nodes:,} nodes and "
        f"{summary.edges:,} {'edge' if summary.edges == 1 else 'edges'}\n"
        f"sizes: {_sizes(summary)}\n{levels}"
        f"modularity {summary.modularity:.3f}, relative density {density}\n"
        f"{ending} after {summary.rounds} {'round' if summary.rounds == 1 else 'rounds'}; "
        f"{summary.seconds['total']:.1f} s on the {summary.engine} engine"
    )


def _sizes(summary: Summary) -> str:
    shown = ", ".join(map(str, summary.sizes[:_SIZES_SHOWN]))
    return shown if len(summary.sizes) <= _SIZES_SHOWN else f"{shown}, ..."
