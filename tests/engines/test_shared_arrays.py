"""Arrays that stay on the executors from one pass to the next."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark.fit import budget
from dpl_spark.fit.driver import fit
from dpl_spark.fit.fit_options import FitOptions
from dpl_spark.progress import Progress
from dpl_spark.spark.frames import to_dataframe
from tests.engines.edge_tables import opened
from tests.fit.graphs import many_communities

N_NODES = 4000


def edges():
    src, dst, _ = many_communities(N_NODES, 10, 0, inside=0.8)
    return pa.table({"src": src, "dst": dst})


@pytest.mark.parametrize("name", ["rdd", "dataframe"])
def test_an_array_is_sent_once_for_many_jobs_and_then_freed(spark, name):
    def broadcast_files():
        return set(Path(spark.sparkContext._temp_dir).iterdir())

    def own_rows(shared, block):
        return shared.load()[block.nodes]

    values, before = np.random.RandomState(0).rand(N_NODES, 8), broadcast_files()
    with opened(to_dataframe(spark, edges()), name, block_size=2000, partitions=2) as engine:
        task = partial(own_rows, engine.share(values))
        for bytes_per_node in (64, 1 << 20):  # the second pass takes a job for each block
            assert np.array_equal(np.concatenate(engine.run("own rows", task, bytes_per_node)), values)
        assert [entry.sent // values.nbytes for entry in engine.traffic[-2:]] == [1, 0]
    assert broadcast_files() <= before


@pytest.mark.parametrize(
    ("engine", "directed"),
    [("rdd", False), *(pytest.param(name, True, marks=pytest.mark.slow) for name in ("rdd", "dataframe"))],
)
def test_coarse_vectors_give_the_local_answer(spark, monkeypatch, engine, directed):
    def fitted(rows, engine):
        options = FitOptions(10, 10, init="auto" if directed else "spectral", repair=False)
        with opened(rows, engine, block_size=1000, directed=directed) as running:
            found = fit(running, options, Progress(quiet=True))
            assert ("roles" in {entry.name for entry in running.traffic}) == directed
        return found.labels.tolist(), found.probability.tolist(), found.start_scores

    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)
    monkeypatch.setattr(budget, "FINE_NODES", 0)
    table = edges()
    if directed:  # a cycle of groups, which only the start by roles sees
        src = table["src"].to_numpy()
        table = pa.table({"src": src, "dst": (table["dst"].to_numpy() // 10 * 10 + (src + 1) % 10)})
    assert fitted(to_dataframe(spark, table), engine) == fitted(table, "local")
