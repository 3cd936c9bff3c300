"""Second copies of row blocks, in column order, which SciPy multiplies in about half the time.

Such a product reads X once and in order, and adds to rows that are few enough to stay in a cache.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.kernels.packing import is_coarse

_ROWS_FOR_A_STEP = 2  # a product that skips more of X's rows outruns the processor's prefetching
_COO_IS_QUICK = np.lib.NumpyVersion(scipy.__version__) >= "1.15.0"  # before, it took one vector at a time


def suits_columns(packed: Array, block: RowBlock) -> bool:
    """By columns, a row adds its terms in their order, which in a directed row is not the row's own."""
    if block.splits is not None:
        return False
    return not is_coarse(packed) or (_COO_IS_QUICK and len(packed) <= _ROWS_FOR_A_STEP * len(block.indices))


class Transposes:
    """Of one graph's blocks. Without weights, one takes as much memory as its keys did while it was built."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, int, float], Any] = {}
        self._ones = np.ones(0, np.float32)

    def __len__(self) -> int:
        return len(self._kept)

    def of(self, block: RowBlock, n_nodes: int, unit: float, factors: Callable[[], Array | None]) -> Any:
        """`factors` gives its weights in multiples of `unit`, or None for ones."""
        if (key := (block.first, block.n_rows, unit)) not in self._kept:
            self._kept[key] = self._made(block, n_nodes, factors())
        return self._kept[key]

    def _made(self, block: RowBlock, n_nodes: int, factors: Array | None) -> Any:
        entries = len(block.indices)
        values = np.ones(entries, bool) if factors is None else factors
        matrix = sparse.csr_matrix((values, block.indices, block.indptr), (block.n_rows, n_nodes)).tocsc()
        if _COO_IS_QUICK and entries < 2 * n_nodes:  # a loop over each short column mispredicts its end
            matrix = matrix.tocoo(copy=False)
        if factors is None:
            if len(ones := self._ones) < entries:
                ones = self._ones = np.ones(entries + entries // 8, np.float32)
            matrix.data = ones[:entries]
        return matrix
