"""Limits that keep the driver's memory in proportion to the nodes, and what a fit needs under them."""

from __future__ import annotations

from dpl_spark.core.kernels.packing import COARSE_GROUP, row_bytes

HELD_ENTRIES = 1 << 23  # of a graph or a collapsed graph on the driver: 4 million edges
FINE_NODES = 1 << 18  # beyond, traffic counts for more than digits: vectors are coarse, probabilities float32

_DRIVER_BYTES = 30  # for each node, in a round or while pieces are linked
_EXACT_K = 1000  # up to here O is never sampled
_CELLS_PER_BLOCK = 1 << 16  # one for each node of a full block, where the budget's share would be less
_MOST_CELLS = 1 << 26  # from all blocks
_TERM_BYTES = 1 << 28  # of packed vectors, beyond which there are no more than `_FEWEST_COLUMNS`
_FEWEST_COLUMNS = 16  # enough to tell far more communities apart than that
_K_TO_LOOK_FOR = 14  # more communities are the other start's
_SPARE_COLUMNS = 2  # show where the noise begins
_WIDTHS = (4, 8, 16, 32, 48)  # rows that fill whole cache lines, or an even share of one, are fetched fastest


def is_held(n_edges: int) -> bool:
    """Whether a graph is searched on the driver."""
    return 2 * n_edges <= HELD_ENTRIES


def cells_per_block(n_blocks: int, k: int) -> int:
    """How many cells of O, above its diagonal, one block may send."""
    if k <= _EXACT_K:
        return k * k
    return max(HELD_ENTRIES // (2 * n_blocks), min(_CELLS_PER_BLOCK, _MOST_CELLS // n_blocks))


def is_coarse(n_nodes: int) -> bool:
    return n_nodes > FINE_NODES


def spectral_columns(n_nodes: int, k_min: int, k_max: int) -> int:
    """How many eigenvectors the spectral start looks for."""
    wanted, coarse = min(k_max, max(k_min, _K_TO_LOOK_FOR)) + _SPARE_COLUMNS, is_coarse(n_nodes)
    widths = [
        width
        for width in _WIDTHS
        if width <= _FEWEST_COLUMNS or n_nodes * row_bytes(width, coarse) <= _TERM_BYTES
        if not coarse or width % COARSE_GROUP == 0
    ]
    width = next((width for width in widths if width >= wanted), widths[-1])
    return width if coarse else min(width, n_nodes)


def pass_bytes(n_nodes: int, k_max: int | None) -> int:
    """The most that one pass sends: two terms of vectors, or the multilevel start's groups and volumes."""
    columns = spectral_columns(n_nodes, k_max or 1, k_max or n_nodes)
    return n_nodes * max(2 * row_bytes(columns, is_coarse(n_nodes)), 12)


def fit_bytes(n_nodes: int, k_max: int | None) -> tuple[int, int]:
    """The fit's peak working memory on the driver and in one worker, beyond the graph and its blocks.

    The driver's is that of a start: three terms of vectors. Repair and thousands of communities take more.
    """
    sent = pass_bytes(n_nodes, k_max)
    return max(3 * sent // 2, _DRIVER_BYTES * n_nodes) + (100 << 20), sent + (30 << 20)
