"""Array types, and the narrowest one for labels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def narrow(labels: Array, k: int) -> Array:
    """Labels in 0..k-1 in the smallest integer type that holds them, since they travel on every pass."""
    return labels.astype(np.uint8 if k <= 1 << 8 else np.uint16 if k <= 1 << 16 else np.int32, copy=False)
