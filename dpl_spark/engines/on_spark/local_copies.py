"""Sparing the dataframe engine's passes what an executor has been sent before.

Spark turns every cached record into Arrow for each query, and over Connect the plan carries every shared
array. So tasks keep what they get in `worker_files`. A later query reads only the cached keys, which still
takes each task to its executor. A task that misses a copy says so, and its keys are run again in full.
"""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, BinaryIO, NamedTuple, Protocol

from dpl_spark import limits
from dpl_spark.engines.node_rows import Carried
from dpl_spark.engines.on_spark import worker_files
from dpl_spark.engines.on_spark.broadcasts import beside
from dpl_spark.engines.on_spark.cluster import Fragment, Record, Step, unpack
from dpl_spark.engines.on_spark.worker_files import Address, Extent

Extents = dict[int, Extent]  # where the task of each key finds a value

_REPORT = -1  # the key of a task's last record
_MOST_SETBACKS = 2  # passes in which a copy was missed or could not be made; then no more are tried


class Query(Protocol):
    sent: int

    def __call__(self, keys: Sequence[int]) -> list[Fragment]: ...


class Steps(NamedTuple):
    on_keys: Step | None  # for the bare keys, if their records have copies
    on_records: Step


class Report(NamedTuple):
    made: dict[str, dict[int, Extent | None]]
    missed: list[int]


@dataclass
class _Copy:
    used_in: int  # the latest pass
    extents: Extents = field(default_factory=dict)


class LocalCopies:
    """What the driver knows of the copies of some records, and of the arrays that their steps load."""

    def __init__(self, keys: range) -> None:
        self._keys, self._name = keys, uuid.uuid4().hex
        self._copies: dict[str, _Copy] = {}
        self._dropped: list[str] = []
        self._pass_ends: list[float] = []
        self._setbacks: set[int] = set()

    @property
    def given_up(self) -> bool:
        return len(self._setbacks) >= _MOST_SETBACKS

    def steps(self, step: Step, arrays: dict[str, Carried], live: Container[str]) -> Steps:
        """Begin a pass."""
        self._pass_ends.append(now := time.monotonic())
        for name, copy in list(self._copies.items()):
            if name != self._name and name not in live:
                self._drop(name)
            elif now - self._pass_ends[copy.used_in] > worker_files.LEASE_SECONDS / 2:  # half is for a pass
                copy.extents.clear()
        if not self._is_whole(self._name):  # under its old name, every worker would end up with every record
            self._drop(self._name)
            self._name = uuid.uuid4().hex
        for name in (self._name, *arrays):
            self._copies.setdefault(name, _Copy(self._pass)).used_in = self._pass
        copied = {name: self._copies[name].extents for name in (self._name, *arrays) if self._is_whole(name)}
        unsent = {name: array for name, array in arrays.items() if name not in copied}
        lean = _FromCopies(step, self._name, unsent, copied, self._dropped) if self._name in copied else None
        return Steps(lean, _Copying(step, self._name, arrays, self._dropped))

    def receive(self, fragments: list[Fragment]) -> tuple[list[Fragment], list[int]]:
        """A step's own results, and the keys that it could not be run on."""
        self._pass_ends[-1] = time.monotonic()
        missed: list[int] = []
        for _, report in unpack(fragments, range(_REPORT, _REPORT + 1)):
            missed += report.missed
            for name, extents in report.made.items():
                self._copies[name].extents.update({key: extent for key, extent in extents.items() if extent})
            if report.missed or not all(all(extents.values()) for extents in report.made.values()):
                self._setbacks.add(self._pass)
        return [fragment for fragment in fragments if fragment[0] != _REPORT], missed

    @property
    def _pass(self) -> int:
        return len(self._pass_ends) - 1

    def _is_whole(self, name: str) -> bool:
        return name in self._copies and len(self._copies[name].extents) == len(self._keys)

    def _drop(self, name: str) -> None:
        if self._copies.pop(name, None):
            self._dropped.append(name)


class CopyingCollector:
    """`on_keys` and `on_records` ship a step, to be run on the bare keys or on the whole records."""

    def __init__(
        self,
        copies: LocalCopies,
        steps: Steps,
        on_keys: Callable[[Step], Query],
        on_records: Callable[[Step], Query],
    ) -> None:
        self._copies, self._ship_in_full = copies, partial(on_records, steps.on_records)
        self._lean = on_keys(steps.on_keys) if steps.on_keys else None
        self._full: Query | None = None

    @property
    def sent(self) -> int:
        return sum(query.sent for query in (self._lean, self._full) if query)

    def __call__(self, keys: range) -> list[Fragment]:
        results, left = self._copies.receive(self._lean(keys)) if self._lean else ([], keys)
        if left:
            self._full = self._full or self._ship_in_full()
            results += self._copies.receive(self._full(left))[0]
        return results


@dataclass(frozen=True)
class _Copying:
    step: Step
    name: str
    arrays: dict[str, Carried]
    dropped: list[str]  # workers take turns, so each pass tells of all

    def __call__(self, records: Iterator[Record]) -> Iterator[Record]:
        worker_files.drop(self.dropped)
        made: dict[int, Extent | None] = {}

        def copied() -> Iterator[Record]:
            for key, value in records:
                made[key] = worker_files.store(self.name, key, value)
                yield key, value

        yield from beside(self.arrays, self.step, copied())
        yield _REPORT, Report({self.name: made, **_stored(self.arrays, list(made))}, [])


@dataclass(frozen=True)
class _FromCopies:
    step: Step
    name: str
    unsent: dict[str, Carried]
    copied: dict[str, Extents]
    dropped: list[str]

    def __call__(self, bare: Iterator[Record]) -> Iterator[Record]:
        worker_files.drop(self.dropped)
        if not (keys := [key for key, _ in bare]):
            return
        records = {key: self.copied[self.name][key] for key in keys}
        arrays = {name: extents[keys[0]] for name, extents in self.copied.items() if name != self.name}
        with ExitStack() as cleanup:
            if not (files := _all_open({*records.values(), *arrays.values()}, cleanup)):
                yield _REPORT, Report({}, keys)
                return

            def read(extent: Extent) -> Any:
                return worker_files.read(files[extent.address], extent)

            loaded = {name: Carried(read(extent)) for name, extent in arrays.items()}
            yield from beside(loaded | self.unsent, self.step, ((key, read(records[key])) for key in keys))
        yield _REPORT, Report(_stored(self.unsent, keys), [])


def _stored(arrays: dict[str, Carried], keys: list[int]) -> dict[str, dict[int, Extent | None]]:
    return {
        name: dict.fromkeys(keys, worker_files.store(name, 0, carried.array))
        for name, carried in arrays.items()
        if keys and carried.array.nbytes <= limits.MOST_COPIED_BYTES
    }


def _all_open(extents: set[Extent], cleanup: ExitStack) -> dict[Address, BinaryIO] | None:
    files = {}
    for address in {extent.address for extent in extents}:
        if not (file := worker_files.reopen(address)):
            return None
        files[address] = cleanup.enter_context(file)
    return files
