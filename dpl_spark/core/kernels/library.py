"""Loading the compiled kernels, if there are any, and calling them."""

from __future__ import annotations

import ctypes
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock

SWITCH = "DPL_SPARK_KERNELS"
LIBRARY_PREFIX = "_compiled."
MOST_COLUMNS = 64  # of a row that the C keeps on its stack

_P, _I, _D, _U = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double, ctypes.c_uint64
# Each function's result, then its arguments.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "sum_by_label": (_I, _P, _P, _P, _P, _P),
    "collapse": (_I, _P, _P, _P, _P, _P, _P, _I, _P, _P, _P, _P),
    "best_moves": (_I, _P, _P, _P, _P, _P),
    "sweep": (_I, _P, _P, _I, _P, _P, _P, _P, _I, _P),
    "shortlist": (_I, _P, _P, _P, _I, _P, _P),
    "pack": (None, _P, _I, _P),
    "pack_coarse": (None, _P, _I, _I, _P),
    "unpack_coarse": (None, _P, _P, _I, _I, _P),
    "coarse_product": (None, _P, _P, _I, _D, _P),
    "product": (None, _P, _P, _I, _D, _P),
    "inner_product": (None, _P, _P, _P, _D, _P),
    "reach": (None, _P, _P, _P, _P),
    "occurrences": (None, _P, _I, _P),
    "sort_keys": (_I, _P, _P, _I, _I),
    "unite": (None, _P, _P, _I, _I, _I, _P),
}
_switched_off = ContextVar("switched_off", default=False)


class _Struct(ctypes.Structure):
    """Keeps the arrays that it points into alive."""

    def __init__(self, *values: Any) -> None:
        super().__init__(*(value.ctypes.data if isinstance(value, np.ndarray) else value for value in values))
        self.values = values


class _Rows(_Struct):
    _fields_ = (
        ("n_rows", _I),
        ("first", _I),
        ("indptr", _P),
        ("indices", _P),
        ("weights", _P),
        ("splits", _P),
    )


class _Labels(_Struct):
    _fields_ = (("labels", _P), ("width", _I), ("k", _I))


class RuleStruct(_Struct):
    _fields_ = (*((name, _D) for name in ("pull", "growth", "growing_pull", "share")), ("key", _U))


class TableStruct(_Struct):
    _fields_ = (
        *((name, _P) for name in ("slopes", "intercepts", "cells", "indptr", "indices")),
        ("unit", _D),
        ("ways", _I),
    )


def is_compiled(block: RowBlock | None = None) -> bool:
    """Whether this process runs the compiled form. Its offsets are 32-bit, which a block can outgrow."""
    return not is_switched_off() and _library() is not None and (block is None or len(block.indices) < 2**31)


def is_switched_off() -> bool:
    return _switched_off.get() or os.environ.get(SWITCH, "").strip().lower() == "numpy"


@contextmanager
def switched_off(off: bool = True) -> Iterator[None]:
    """For this thread. It carries the driver's switch to executors, which have another environment."""
    token = _switched_off.set(off)
    try:
        yield
    finally:
        _switched_off.reset(token)


def call(name: str, *arguments: Any) -> int:
    """Arrays must be contiguous, and of the type that the C declares: see `plain`."""
    function = getattr(_library(), name)
    result = function(*map(_pointer, arguments)) or 0
    if result < 0:
        raise MemoryError(f"the kernel {name} could not allocate its table")
    return result


def plain(values: Array, dtype: Any) -> Array:
    """`values` as C can read them, copied only if need be. Unpickled arrays may be unaligned."""
    ready = values.dtype == dtype and values.flags.c_contiguous and values.flags.aligned
    return values if ready else np.array(values, dtype, order="C")


def rows_of(block: RowBlock) -> _Rows:
    weights = None if block.weights is None else plain(block.weights, np.float64)
    indptr, indices = plain(block.indptr, np.int32), plain(block.indices, np.int32)
    splits = None if block.splits is None else plain(block.splits, np.int32)
    return _Rows(block.n_rows, block.first, indptr, indices, weights, splits)


def labels_of(labels: Array, k: int) -> _Labels:
    labels = plain(labels, labels.dtype if labels.dtype in (np.uint8, np.uint16) else np.int32)
    return _Labels(labels, labels.itemsize, k)


def _pointer(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data
    return ctypes.addressof(argument) if isinstance(argument, _Struct) else argument


@cache
def _library() -> ctypes.CDLL | None:
    """None where it was not built, was built for another platform, or is older than its source."""
    folder = resources.files(__package__)
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.startswith(LIBRARY_PREFIX):
            with suppress(OSError, AttributeError):
                library = _load(entry)
                library.source_checksum.restype = _U
                if library.source_checksum() == zlib.crc32((folder / "kernels.c").read_bytes()):
                    for name, (result, *arguments) in _SIGNATURES.items():
                        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
                    return library
    return None


def _load(entry: Any) -> ctypes.CDLL:
    if isinstance(entry, os.PathLike):
        return ctypes.CDLL(os.fspath(entry))
    # Inside a zip, as --py-files sends it. Where /tmp forbids code, a task's own folder may allow it.
    for parent in (None, os.getcwd()):
        with suppress(OSError), tempfile.TemporaryDirectory(prefix="dpl-spark-", dir=parent) as folder:
            path = os.path.join(folder, entry.name)
            with open(path, "wb") as copy:
                copy.write(entry.read_bytes())
            return ctypes.CDLL(path)
    raise OSError(f"{entry.name} cannot be loaded")
