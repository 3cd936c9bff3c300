"""What a suite is made of: its cases, what they need, and the page that shows their results."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from benchmarks.shared import stored_results
from benchmarks.shared.markdown import fill
from benchmarks.shared.stored_results import Record, Results

ROOT = Path(__file__).resolve().parents[2]
Options = argparse.Namespace
Need = Callable[[Options], str | None]  # names what is lacking, if anything is


@dataclass(frozen=True)
class Case:
    name: str
    measure: Callable[[Options], Iterable[Record]]
    needs: tuple[Need, ...] = ()
    topic: str | None = None  # selects several cases by one word
    long: bool = False  # runs only with --long, or when named in full
    limits: int = 1  # how many times --limit it may take
    shares: str | None = None  # neighbours with the same word run in one process
    python: Callable[[Options], Path] = lambda _: Path(sys.executable)


@dataclass(frozen=True)
class Suite:
    name: str
    page: str
    cases: Callable[[], Iterable[Case]]
    regions: Callable[[Results, Path], dict[str, str]]  # may draw figures under the docs folder

    def render(self, results: Path, docs: Path) -> None:
        """A page that `docs` lacks starts as a copy of the checkout's."""
        regions, page = self.regions(stored_results.load(results / self.name), docs), docs / self.page
        source = page if page.exists() else ROOT / "docs" / self.page
        docs.mkdir(parents=True, exist_ok=True)
        page.write_text(fill(source.read_text(encoding="utf-8"), regions), encoding="utf-8")
        print(f"wrote the {self.name} results into {page}")


def public_data(path: str) -> Need:
    return lambda options: None if options.data and (options.data / path).exists() else f"--data with {path}"


def installed(package: str) -> Need:
    return lambda _: None if find_spec(package) else f"the package {package}"
