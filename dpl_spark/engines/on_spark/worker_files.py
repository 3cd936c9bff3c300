"""Values that a Python worker keeps on its executor's disk, for later tasks of any worker there.

The files have no name, so they go with their worker even if it is killed. Other workers open them through
Linux's /proc. Nothing here is promised: a value may fail to be stored, and may be gone at any time.
"""

from __future__ import annotations

import os
import random
import shutil
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from dpl_spark.engines.on_spark.cluster import pack, unpack

LEASE_SECONDS = 60.0  # since a file's last use; Spark ends idle workers after as long
_SPARE_DISK_BYTES = 2 << 30  # for Spark's own files, which it cannot do without


class Address(NamedTuple):
    path: str  # under /proc
    target: str  # where that leads, which tells the file from a later one or one on another machine


class Extent(NamedTuple):
    address: Address
    start: int
    size: int


class _HeldFile:
    def __init__(self, name: str) -> None:
        self._folder = random.SystemRandom().choice(os.environ["SPARK_LOCAL_DIRS"].split(","))
        descriptor, path = tempfile.mkstemp(prefix=f"dpl-spark-{name}-", dir=self._folder)
        os.unlink(path)
        self._name, self._file = name, os.fdopen(descriptor, "wb")
        self._address: Address | None = None
        with suppress(OSError):  # no /proc
            target = os.readlink(link := f"/proc/{os.getpid()}/fd/{descriptor}")
            if name in target:  # not so where /proc numbers the processes of another namespace
                self._address = Address(link, target)
        self._extents: dict[int, Extent] = {}
        self._closed = threading.Event()
        threading.Thread(target=self._expire, name="dpl-spark lease", daemon=True).start()

    def add(self, key: int, value: Any) -> Extent | None:
        if not self._address:
            return None
        if key not in self._extents:
            [(_, _, data)] = pack([(key, value)])
            if shutil.disk_usage(self._folder).free - len(data) < _SPARE_DISK_BYTES:
                return None
            start = self._file.tell()
            self._file.write(data)
            self._file.flush()
            self._extents[key] = Extent(self._address, start, len(data))
        os.utime(self._file.fileno())
        return self._extents[key]

    def close(self) -> None:
        self._closed.set()
        with suppress(OSError):  # a write that failed is tried again
            self._file.close()

    def _expire(self) -> None:
        left = LEASE_SECONDS
        with suppress(OSError, ValueError):  # closed meanwhile
            while left > 0 and not self._closed.wait(left):
                left = os.fstat(self._file.fileno()).st_mtime + LEASE_SECONDS - time.time()
        with _lock:
            if _held.get(self._name) is self:
                drop([self._name])


_held: dict[str, _HeldFile] = {}
_lock = threading.RLock()  # against the threads that end leases


def store(name: str, key: int, value: Any) -> Extent | None:
    """Add to this worker's file of that name, unless it has the key already."""
    with _lock:
        try:
            if name not in _held:
                _held[name] = _HeldFile(name)
            return _held[name].add(key, value)
        except (OSError, KeyError):  # no room, or no local folder
            drop([name])
            return None


def drop(names: Iterable[str]) -> None:
    """Those of this worker. A task that has one open can go on reading it."""
    with _lock:
        for name in _held.keys() & names:
            _held.pop(name).close()


def reopen(address: Address) -> BinaryIO | None:
    """It renews the lease. None if the file is gone, or is out of this worker's reach."""
    with suppress(OSError):
        if os.readlink(address.path) == address.target:
            # The holder may close it just now, and use the number for something else, even a pipe.
            file = os.fdopen(os.open(address.path, os.O_RDONLY | os.O_NONBLOCK), "rb")
            with suppress(OSError):
                if os.readlink(f"/proc/self/fd/{file.fileno()}") == address.target:
                    os.utime(file.fileno())
                    return file
            file.close()
    return None


def read(file: BinaryIO, extent: Extent) -> Any:
    """The value's arrays are read-only views of the file, and outlast its closing."""
    [(_, value)] = unpack([(0, True, np.memmap(file, np.uint8, "r", extent.start, extent.size))])
    return value
