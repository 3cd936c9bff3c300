"""Sending a function to the executors of classic Spark."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkContext

from dpl_spark.spark.pickling import pickle_function, unpickle

_INLINE_BYTES = 32 << 10  # below this, a broadcast costs more than it saves


class Shipped:
    """A step on its way to the executors. Its big arrays are not copied, unless Spark encrypts them."""

    def __init__(self, context: SparkContext, step: Callable[..., Any], encrypted: bool) -> None:
        buffers: list[Any] = []
        head = pickle_function(step, buffers)
        self.size = len(head) + sum(buffer.raw().nbytes for buffer in buffers)
        inline = self.size <= _INLINE_BYTES
        if inline or encrypted:  # PySpark's stream to the JVM's cipher takes no pickle buffers
            buffers = [bytearray(buffer.raw()) for buffer in buffers]
        self._inline: Any = (head, buffers) if inline else None
        self._broadcast = None if inline else context.broadcast((head, buffers))

    def load(self) -> Any:
        return unpickle(*(self._broadcast.value if self._broadcast else self._inline))

    def destroy(self) -> None:
        if self._broadcast:
            with suppress(Py4JError, OSError):  # the session has stopped
                self._broadcast.destroy()


def shipper(context: SparkContext) -> Callable[[Callable[..., Any]], Shipped]:
    encrypted = context.getConf().get("spark.io.encryption.enabled", "").strip().lower() == "true"
    return partial(Shipped, context, encrypted=encrypted)
