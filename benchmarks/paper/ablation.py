"""The paper's ablation: block-wise or random splitting, by one round or many, all from one start."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

import numpy as np

from benchmarks.paper.paper_methods import PAPER_ROUNDS, Trial
from benchmarks.shared.stored_results import Record
from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.engines.node_rows import NodeRows
from dpl_spark.engines.opening import open_engine
from dpl_spark.engines.seam import Engine, EngineSettings
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.fit.paper import papers_rounds, papers_start
from dpl_spark.fit.search.state import Search
from dpl_spark.progress import Progress

T = TypeVar("T")


class RandomSplitting:
    """An engine whose blocks keep only the edges among their own nodes."""

    def __init__(self, whole: Engine) -> None:
        self.name, self.graph, self.traffic, self._whole = whole.name, whole.graph, whole.traffic, whole

    def run(self, name: str, task: Callable[[RowBlock], T], bytes_per_node: float = 8) -> list[T]:
        return self._whole.run(name, lambda block: task(_own_edges(block)), bytes_per_node)

    def run_keeping(
        self, name: str, task: Callable[[RowBlock], tuple[Array, T]], linked: NodeRows
    ) -> tuple[NodeRows, list[T]]:
        return self._whole.run_keeping(name, lambda block: task(_own_edges(block)), linked)

    def close(self) -> None:
        self._whole.close()


def ablation(trial: Trial, block_size: int) -> Iterator[Record]:
    settings = EngineSettings(seed=trial.seed, block_size=block_size, partitions=trial.threads)
    options = FitOptions(trial.k, trial.k, trial.model, init="first-block", repair=False, seed=trial.seed)
    progress = Progress(quiet=True)
    with closing(open_engine("local", trial.graph.table(), settings, progress)) as whole:
        start = papers_start(Search(whole, options, progress))
        engines: dict[str, Engine] = {"block-wise": whole, "random": RandomSplitting(whole)}
        for splitting, engine in engines.items():
            for rounds in (1, PAPER_ROUNDS):
                search = Search(engine, replace(options, max_rounds=rounds), progress)
                settled = papers_rounds(search, search.counted(start.labels))
                labels = np.zeros(len(trial.graph.degree), np.int64)
                labels[whole.graph.ids.to_numpy()] = settled.labeling.labels
                arm = {"block_size": block_size, "splitting": splitting, "rounds": rounds, "seed": trial.seed}
                yield {**arm, **trial.graph.quality(labels)}


def _own_edges(block: RowBlock) -> RowBlock:
    kept = (block.indices >= block.nodes.start) & (block.indices < block.nodes.stop)
    indptr = np.append(0, np.cumsum(kept))[block.indptr].astype(block.indptr.dtype)
    return replace(block, indptr=indptr, indices=block.indices[kept])
