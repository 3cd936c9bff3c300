"""Arrays with a row for each node, which one pass makes and later ones read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from dpl_spark.core.arrays import Array, on_cache_line
from dpl_spark.core.block import RowBlock

T = TypeVar("T")

HEAD_ROWS = 1 << 18


class NodeRows(Protocol):
    """Tasks carry it, and call `own` and `linked`."""

    @property
    def head(self) -> Array:
        """For the driver: up to `HEAD_ROWS` first rows. Nodes are in random order, so they are a sample."""

    def own(self, block: RowBlock) -> Array:
        """The rows of the block's nodes."""

    def linked(self, block: RowBlock) -> tuple[Array, RowBlock]:
        """Rows that include the block's neighbours', and the block with its columns as their places."""

    def destroy(self) -> None:
        """Free all but the head."""


class Shared(Protocol):
    """An array that the tasks of several passes read whole."""

    def load(self) -> Array:
        """Call it in a task."""

    def destroy(self) -> None: ...


class Carried(NamedTuple):
    """A `Shared` that travels inside every task, where nothing can be left on the executors."""

    array: Array

    def load(self) -> Array:
        return self.array

    def destroy(self) -> None:
        pass


@dataclass(frozen=True)
class Repeated:
    """The same rows over and over, which cost the same to send for any number of nodes."""

    pattern: Array

    @property
    def head(self) -> Array:
        return self.pattern[:HEAD_ROWS]

    def own(self, block: RowBlock) -> Array:
        return self.pattern.take(np.arange(block.nodes.start, block.nodes.stop) % len(self.pattern), axis=0)

    def linked(self, block: RowBlock) -> tuple[Array, RowBlock]:
        period = len(self.pattern)  # NumPy divides by one number far faster than it takes a remainder
        if block.indices.max(initial=0) < period:
            return self.pattern, block
        return self.pattern, replace(block, indices=block.indices - block.indices // period * period)

    def destroy(self) -> None:
        pass


@dataclass(frozen=True)
class Gathered:
    """Joined on the driver, and sent whole to every task."""

    shared: Shared
    head: Array

    def own(self, block: RowBlock) -> Array:
        return self.shared.load()[block.nodes]

    def linked(self, block: RowBlock) -> tuple[Array, RowBlock]:
        return self.shared.load(), block

    def destroy(self) -> None:
        self.shared.destroy()

    def __reduce__(self) -> tuple[Any, ...]:
        return Gathered, (self.shared, None)


def gathered(
    results: list[tuple[Array, T]], share: Callable[[Array], Shared] = Carried
) -> tuple[NodeRows, list[T]]:
    """Join the rows in a pass's results, and give the rest of them. It empties the list, to free the rows."""
    rest, first = [result for _, result in results], results[0][0]
    whole = on_cache_line((sum(len(rows) for rows, _ in results), *first.shape[1:]), first.dtype)
    np.concatenate([rows for rows, _ in results], out=whole)
    results.clear()
    head = whole if len(whole) <= HEAD_ROWS else whole[:HEAD_ROWS].copy()  # a view would keep all the rows
    return Gathered(share(whole), head), rest
