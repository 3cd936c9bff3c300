"""Pickles that pass between a driver and executors with different major versions of NumPy."""

from __future__ import annotations

import importlib
import io
import pickle
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

# NumPy 2 renamed the package that every pickled array and scalar refers to.
_EITHER_CORE = re.compile(r"^numpy\._?core\b")
_OUR_CORE = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(_EITHER_CORE.sub(_OUR_CORE, module), name)


def unpickle(data: bytes | memoryview, buffers: Iterable[Any] = ()) -> Any:
    return _Unpickler(io.BytesIO(data), buffers=buffers).load()


def pickle_function(function: Any, buffers: list[pickle.PickleBuffer] | None = None) -> bytes:
    """By cloudpickle, so that it may be a closure. Arrays go to `buffers` uncopied, if that is given."""
    dumps: Callable[..., bytes] = importlib.import_module("pyspark.cloudpickle").dumps
    return dumps(function, protocol=5, buffer_callback=None if buffers is None else buffers.append)


def pickled_size(head: bytes, buffers: list[pickle.PickleBuffer]) -> int:
    return len(head) + sum(buffer.raw().nbytes for buffer in buffers)


def portable(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For a function that holds arrays and that PySpark will unpickle by itself."""
    return partial(_call, pickle_function(function))


def _call(function: bytes, argument: Any) -> Any:
    return unpickle(function)(argument)
