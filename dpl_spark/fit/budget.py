"""Limits that keep the driver's memory in proportion to the nodes, and what a fit needs under them."""

from __future__ import annotations

_EMBEDDING_CELLS = 1 << 28
_FEWEST_COLUMNS = 3
_COLLAPSED_ENTRIES = 1 << 20
_COLLAPSED_ENTRIES_PER_NODE = 2


def embedding_columns(n_nodes: int, wanted: int) -> int:
    """How many vectors of one number a node may travel in a pass."""
    return min(wanted, n_nodes, max(_FEWEST_COLUMNS, _EMBEDDING_CELLS // n_nodes))


def collapsed_entries(n_nodes: int) -> int:
    """How many entries of a collapsed graph the driver may hold."""
    return _COLLAPSED_ENTRIES + _COLLAPSED_ENTRIES_PER_NODE * n_nodes


def fit_bytes(n_nodes: int, n_edges: int, k_max: int) -> tuple[int, int]:
    """The fit's peak working memory on the driver and in one worker, beyond the graph and its blocks."""
    cells = n_nodes * embedding_columns(n_nodes, 16)
    return 16 * cells + 80 * n_nodes + (100 << 20), 8 * cells + 16 * n_nodes + (50 << 20)
