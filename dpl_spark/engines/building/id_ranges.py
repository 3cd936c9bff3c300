"""Cutting the ids, in working form, into ranges of about equal size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.core.kernels.sorting import group_by
from dpl_spark.engines.building.working_ids import is_text, joined

_FEWEST_SAMPLED = 32
_BYTES_PER_SAMPLED = 512 << 10


def sample_ids(ids: pa.Array) -> pa.Array:
    count = min(len(ids), _FEWEST_SAMPLED + ids.nbytes // _BYTES_PER_SAMPLED)
    return ids.take(np.arange(count) * len(ids) // count)


def range_starts(samples: Sequence[pa.Array], sizes: Sequence[int], wanted: int) -> pa.Array:
    """The first id of each range but the first, given samples of parts with these sizes.

    Every range has a sampled id, so none is empty, and there may be fewer than wanted.
    """
    ids = joined(samples)
    weights = np.repeat(np.divide(sizes, list(map(len, samples))), list(map(len, samples)))
    order = pc.sort_indices(ids).to_numpy()
    ends = np.cumsum(weights[order])
    chosen = np.searchsorted(ends, ends[-1] * np.arange(wanted) / wanted)
    return pa.concat_arrays([pc.unique(ids.take(order[chosen]))[1:]])


def by_range(ids: pa.Array, starts: pa.Array) -> Iterator[tuple[int, Array]]:
    """Each range that has some of the ids, and their positions."""
    return by_group(_range_of(ids, starts), len(starts) + 1)


def by_group(groups: Array, n_groups: int) -> Iterator[tuple[int, Array]]:
    order, cuts = group_by(groups.astype(np.int32), np.arange(len(groups), dtype=np.int32), n_groups)
    return ((group, order[cuts[group] : cuts[group + 1]]) for group in np.flatnonzero(np.diff(cuts)).tolist())


def _range_of(ids: pa.Array, starts: pa.Array) -> Array:
    if not is_text(ids):
        return np.asarray(np.searchsorted(starts.to_numpy(), ids.to_numpy(), side="right"))
    passed = np.zeros(len(ids), np.int32)  # Arrow has no binary search, so all ids take each step together
    for bit in reversed(range(len(starts).bit_length())):
        tried = np.minimum(passed + (1 << bit), len(starts))
        is_past = pc.greater_equal(ids, starts.take(tried - 1)).to_numpy(zero_copy_only=False)
        passed = np.where(is_past, tried, passed)
    return passed
