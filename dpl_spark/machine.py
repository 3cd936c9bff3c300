"""The cores and memory that this process may use, and keeping BLAS from taking the cores twice."""

from __future__ import annotations

import ctypes
import importlib
import itertools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

_MOST_THREADS = 8  # beyond, memory is the limit
_OPENBLAS_NAMES = (
    "scipy_openblas_{}_num_threads64_",
    "scipy_openblas_{}_num_threads",
    "openblas_{}_num_threads64_",
    "openblas_{}_num_threads",
)
_blas_lock = threading.Lock()
_blas_threads_before: list[list[int]] = []  # one entry for each pass that is running


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no container, or one without a quota
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def in_threads(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Work of this process alone, on all of its cores. The results come in order, as does an error."""
    threads = min(usable_cores(), len(items), _MOST_THREADS) if len(items) > 1 else 1
    if threads < 2:
        return list(map(work, items))
    turns, results, errors = itertools.count(), dict[int, T](), dict[int, BaseException]()

    def take_turns() -> None:
        while not errors and (turn := next(turns)) < len(items):
            try:
                results[turn] = work(items[turn])
            except BaseException as error:
                errors[turn] = error

    # This thread works too: it needs no starting, and would else wake for each result.
    with ThreadPoolExecutor(threads - 1) as pool:
        for _ in range(threads - 1):
            pool.submit(take_turns)
        take_turns()
    if errors:
        raise next((e for e in errors.values() if not isinstance(e, Exception)), errors[min(errors)])
    return [results[turn] for turn in range(len(items))]


def release_memory() -> None:
    """Arrow and glibc keep what was freed, where NumPy's next large arrays cannot use it."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def usable_memory() -> int | None:
    """In bytes; None where the system does not say."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=None)


class _Blas(NamedTuple):
    get_threads: Callable[[], int]
    set_threads: Callable[[int], object]


@cache  # a search of the loaded libraries takes milliseconds, and a pass may take less
def _blas_libraries() -> list[_Blas]:
    importlib.import_module("numpy.linalg")  # only a library that is loaded can be found
    return _found_by_threadpoolctl() or _numpys_openblas()


def _found_by_threadpoolctl() -> list[_Blas]:
    """It also knows MKL and BLIS. A version that is older than NumPy's OpenBLAS may find nothing."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return []
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [_Blas(each.get_num_threads, each.set_num_threads) for each in found if each.get_num_threads()]


def _numpys_openblas() -> list[_Blas]:
    with suppress(ImportError, OSError):
        library = ctypes.CDLL(importlib.import_module("numpy.linalg._umath_linalg").__file__)
        for name in _OPENBLAS_NAMES:
            if hasattr(library, name.format("set")):
                return [_Blas(library[name.format("get")], library[name.format("set")])]
    return []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks already run in parallel, and BLAS rounds alike everywhere only at one thread count."""
    with _blas_lock:
        _blas_threads_before.append(_swap_blas_threads([1] * len(_blas_libraries())))
    try:
        yield
    finally:
        with _blas_lock:
            _swap_blas_threads(_blas_threads_before.pop())  # the user's own counts are the last to be popped


def _swap_blas_threads(counts: list[int]) -> list[int]:
    """Set each library's thread count, and give those that they had."""
    before = [library.get_threads() for library in _blas_libraries()]
    for library, old, new in zip(_blas_libraries(), before, counts, strict=True):
        if new != old:
            library.set_threads(new)
    return before
