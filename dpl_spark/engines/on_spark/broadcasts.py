"""Sending a step for one pass, and an array for several. Classic Spark does both by broadcasts."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from dpl_spark.core.arrays import Array
from dpl_spark.engines.node_rows import Carried, Shared
from dpl_spark.spark.pickling import pickle_function, pickled_size, unpickle

if TYPE_CHECKING:  # a client of Spark Connect may have neither this nor py4j
    from pyspark import SparkContext

_INLINE_BYTES = 32 << 10  # below this, a broadcast costs more than it saves

_of_this_task: dict[str, Shared] = {}  # in a worker, which runs one task at a time


class Shipped:
    """A value on its way to the executors. Its big arrays are not copied, unless Spark encrypts them."""

    def __init__(self, context: SparkContext, value: Any, encrypted: bool) -> None:
        buffers: list[Any] = []
        head = pickle_function(value, buffers)
        self.size = pickled_size(head, buffers)
        inline = self.size <= _INLINE_BYTES
        if inline or encrypted:  # PySpark's stream to the JVM's cipher takes no pickle buffers
            buffers = [bytearray(buffer.raw()) for buffer in buffers]
        self._inline: Any = (head, buffers) if inline else None
        self._broadcast = None if inline else context.broadcast((head, buffers))

    def load(self) -> Any:
        return unpickle(*(self._broadcast.value if self._broadcast else self._inline))

    def destroy(self) -> None:
        if self._broadcast:
            from py4j.protocol import Py4JError

            with suppress(Py4JError, OSError):  # the session has stopped
                self._broadcast.destroy()


def shipper(context: SparkContext) -> Callable[[Any], Shipped]:
    return partial(Shipped, context, encrypted=encrypts_files(context.getConf()))


def encrypts_files(settings: Any) -> bool:
    """By the settings of a context or of a session."""
    return str(settings.get("spark.io.encryption.enabled", None)).strip().lower() == "true"


class SharedArray:
    """A step's pickle holds only its name.

    PySpark gives a task the broadcasts that it met while pickling that job, and a step serves several jobs.
    """

    def __init__(self, name: str, all_shared: dict[str, Any]) -> None:
        self._name, self._all_shared = name, all_shared

    def load(self) -> Array:
        array: Array = _of_this_task[self._name].load()
        return array

    def destroy(self) -> None:
        if shipped := self._all_shared.pop(self._name, None):
            shipped.destroy()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedArray, (self._name, {})


class SharedArrays:
    """Those of one cluster. Without `ship`, as over Connect, a step must carry those that it loads."""

    def __init__(self, ship: Callable[[Any], Shipped] | None) -> None:
        self._ship, self._unreported = ship, 0
        self.broadcast: dict[str, Shipped] = {}  # for `beside`
        self.carried: dict[str, Carried] = {}

    def add(self, array: Array, cleanup: ExitStack) -> SharedArray:
        name = uuid.uuid4().hex
        if self._ship:
            self.broadcast[name] = self._ship(array)
            self._unreported += self.broadcast[name].size
        else:
            self.carried[name] = Carried(array)
        shared = SharedArray(name, self.broadcast if self._ship else self.carried)
        cleanup.callback(shared.destroy)
        return shared

    def carried_by(self, step: Any) -> dict[str, Carried]:
        """For `beside`."""
        head = pickle_function(step, []) if self.carried else b""
        return {name: array for name, array in self.carried.items() if name.encode() in head}

    def newly_sent(self) -> int:
        """The bytes broadcast since the last call."""
        sent, self._unreported = self._unreported, 0
        return sent


def beside(shared: Mapping[str, Shared], run: Callable[[Any], Iterable[Any]], rows: Any) -> Iterator[Any]:
    """Run a task that may load these arrays."""
    _of_this_task.update(shared)
    try:
        yield from run(rows)
    finally:
        _of_this_task.clear()
