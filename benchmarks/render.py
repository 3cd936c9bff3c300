"""Turn stored results into the tables and figures of the docs. Measures nothing."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks import accuracy_tables, paper_tables, results, speed_tables
from benchmarks.harness import ROOT
from benchmarks.markdown import fill

PAGES = {"speed": "performance.md", "paper": "accuracy.md", "accuracy": "accuracy.md"}


def render(suite: str, results_folder: Path, docs: Path) -> None:
    """A page that `docs` lacks starts as a copy of the checkout's."""
    measured, page = results.load(results_folder / suite), docs / PAGES[suite]
    if suite == "paper":
        regions = paper_tables.regions(measured, docs)
    else:
        regions = (speed_tables if suite == "speed" else accuracy_tables).regions(measured)
    source = page if page.exists() else ROOT / "docs" / page.name
    docs.mkdir(parents=True, exist_ok=True)
    page.write_text(fill(source.read_text(encoding="utf-8"), regions), encoding="utf-8")
    print(f"wrote the {suite} results into {page}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.render", description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "benchmarks/results")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs")
    arguments = parser.parse_args()
    for name in PAGES:
        render(name, arguments.results, arguments.docs)
