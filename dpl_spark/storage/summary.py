"""The figures of a fit, and their JSON form."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dpl_spark.core.measures import BlockCounts, block_density
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.storage.label_table import dst_sizes_of, sizes_of

LARGEST_DENSE_K = 1000  # a million cells, which are some megabytes of JSON


class Seconds(dict[str, float]):
    """The total and each phase, by key or as attributes."""

    def __getattr__(self, phase: str) -> float:
        try:
            return self[phase]
        except KeyError:
            raise AttributeError(phase) from None


@dataclass(frozen=True, eq=False)
class Summary:
    """The figures of a fit: the keys of the summary's JSON, as attributes.

    Get one from `Communities.summary`. The examples of its members go on from the one below.

    Attributes
    ----------
    nodes, isolated_nodes : int
        All nodes, and those without an edge.
    edges : int
        Edges, without loops or repeats.
    capped_edges : int
        The few edges that outweighed the rest, and whose weights the fit capped.
    weighted, directed, bipartite : bool
        The kind of graph.
    input_rows, self_loops, repeats, zero_weights, skipped_rows : int
        All rows that were read, and those that were dropped or merged for each reason.
    components, blocks : int
        Connected components among the nodes with an edge; and row blocks, which tasks work on.
    k : int
        The communities that have a node.
    sizes, shares : list
        By community number: its nodes, and its share of the nodes with an edge.
    levels : list of int or None
        The K of each level, finest first, if levels were asked for.
    block_matrix_communities : list of int or None
        Beyond K = 1,000, the 1,000 largest communities, to which `to_dict` cuts the block matrix.
    modularity : float
        The share of edges inside communities, less the share that chance would put there.
    relative_density : float or None
        The density of edges between communities over that inside them. Lower is better.
    start, start_scores : str, dict
        The start that won, and the score of each that was tried.
    criterion, score, k_scores : str, float, list of dict
        What ranks labelings, its final value, and its best value at each K. Higher is better.
    rounds, converged, stop_reason : int, bool, str
        How the final rounds ended: "settled", "no gain", "averaged", "two-state flip" or "max rounds".
    history : list of dict
        For each final round: moved, pseudo_log_likelihood and score.
    engine, model, structure, seed, min_size, max_size
        The options, as used.
    passes : int or None
        Passes over the row blocks, once they were built.
    kernels : str
        "compiled", "numpy", or "mixed" where the processes differ.
    warnings : list of str
        Every warning of the run, shown or not.
    seconds : dict
        The time of each phase, and total, by key or as attributes.
    format_version : int
        The version of the JSON's layout.

    Examples
    --------
    >>> import dpl_spark
    >>> summary = dpl_spark.detect_communities([(1, 2), (2, 1), (2, 2)], k=1, quiet=True).summary
    >>> summary.input_rows, summary.edges, summary.repeats, summary.self_loops
    (3, 1, 1, 1)
    """

    nodes: int
    edges: int
    k: int
    sizes: list[int]
    modularity: float
    relative_density: float | None
    rounds: int
    converged: bool
    stop_reason: str
    engine: str
    model: str
    seed: int
    start: str
    start_scores: dict[str, float] = field(repr=False)
    criterion: str
    score: float
    k_scores: list[dict[str, float]] = field(repr=False)
    history: list[dict[str, float]] = field(repr=False)
    components: int
    isolated_nodes: int
    weighted: bool
    input_rows: int
    self_loops: int
    repeats: int
    zero_weights: int
    skipped_rows: int
    blocks: int
    shares: list[float] = field(repr=False)
    _block_matrix: BlockCounts = field(repr=False)  # sparse, since most callers never ask for K^2 floats
    warnings: list[str]
    seconds: Seconds
    format_version: int = field(default=1, repr=False)
    # A model that an earlier release saved lacks the keys from here on.
    structure: str | None = None
    passes: int | None = None
    kernels: str = "numpy"
    block_matrix_communities: list[int] | None = field(default=None, repr=False)
    directed: bool = False
    bipartite: bool = False
    levels: list[int] | None = None
    min_size: int | None = None
    max_size: int | None = None
    capped_edges: int = 0

    @cached_property
    def block_matrix(self) -> Any:
        """The density of edges within and between the communities.

        Returns
        -------
        list of lists of float, or beyond K = 1,000 a scipy.sparse.csr_array
            K rows and K columns.

        Examples
        --------
        >>> summary.block_matrix
        [[1.0]]
        """
        is_whole = self.block_matrix_communities is None
        return self._block_matrix.toarray().tolist() if is_whole else self._block_matrix

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Summary:
        """Make a summary from its JSON.

        Parameters
        ----------
        values : dict
            What `to_dict` gives. Keys that a later release added are passed over.

        Returns
        -------
        Summary
            With those figures.

        Examples
        --------
        >>> summary.from_dict(summary.to_dict()) == summary
        True
        """
        known = plain({entry.name: values[entry.name] for entry in fields(cls) if entry.name in values})
        matrix = values["block_matrix"]
        known["_block_matrix"] = sparse.csr_array(
            matrix if sparse.issparse(matrix) else np.array(matrix, float)
        )
        return cls(**{**known, "seconds": Seconds(known["seconds"])})

    def to_dict(self) -> dict[str, Any]:
        """The summary as `--summary` writes it.

        Returns
        -------
        dict
            In JSON's own types. Beyond K = 1,000, block_matrix has only the rows and columns of
            `block_matrix_communities`.

        Examples
        --------
        >>> summary.to_dict()["sizes"]
        [2]
        """
        values = {entry.name.lstrip("_"): getattr(self, entry.name) for entry in fields(self)}
        matrix, shown = self._block_matrix, self.block_matrix_communities
        values["block_matrix"] = (matrix if shown is None else matrix[shown][:, shown]).toarray()
        return {name: plain(value) for name, value in values.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and self.to_dict() == other.to_dict()


def community_figures(block_counts: BlockCounts, labels: LabelRows) -> dict[str, Any]:
    """The keys that grow with K."""
    k = block_counts.shape[0]
    sizes, linked_sizes = sizes_of(labels, k), sizes_of(labels, k, linked=True)
    shown = None
    if len(sizes) > LARGEST_DENSE_K:
        shown = np.sort(np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), LARGEST_DENSE_K)])
    return {
        "sizes": sizes,
        "shares": linked_sizes / linked_sizes.sum(),
        "block_matrix": block_density(block_counts, linked_sizes, dst_sizes_of(labels, k, linked=True)),
        "block_matrix_communities": shown,
    }


def plain(value: Any) -> Any:
    """A copy in JSON's own types. JSON has no NaN or infinity, so those become None.

    Arrays and lists of finite numbers are copied whole, as they may hold millions.
    """
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        finite = set(map(type, value)) <= {int, float} and math.isfinite(sum(value))
        return list(value) if finite else [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(values: dict[str, Any]) -> str:
    """One key a line, so that a K x K matrix does not take K^2 lines."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(plain(item), allow_nan=False)}" for key, item in values.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"
