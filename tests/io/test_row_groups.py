"""A Parquet file that is read in threads, a run of row groups each."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpl_spark import DplSparkError, detect_communities
from dpl_spark.io import row_groups


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(row_groups, "_RUN_ROWS", 100)


def write(path, group_rows):
    ends = np.random.RandomState(0).randint(60, size=(2, sum(group_rows)))
    names = pa.array(ends[1].astype(str), pa.string()).dictionary_encode()
    table = pa.table({"src": ends[0], "unused": ends[0] / 2, "dst": names})
    with pq.ParquetWriter(path, table.schema) as writer:
        for stop, rows in zip(np.cumsum(group_rows), group_rows, strict=True):
            writer.write_table(table.slice(stop - rows, rows))
    return table


@pytest.mark.parametrize(
    ("group_rows", "n_runs"), [([], 1), ([0], 1), ([900], 1), ([10] * 35, 4), ([300, 0, 1, 250, 99], 3)]
)
def test_rows_keep_their_order_however_they_are_grouped(group_rows, n_runs, tmp_path):
    path = str(tmp_path / "edges.parquet")
    table = write(path, group_rows)
    with pa.OSFile(path) as stream:
        found = row_groups.read_parquet(stream, pq.read_metadata(path), ["src", "dst"])
    assert found.to_pydict() == table.select(["src", "dst"]).to_pydict()
    assert found["src"].num_chunks <= n_runs


def test_damage_in_a_late_group_is_named(tmp_path):
    path = tmp_path / "edges.parquet"
    write(path, [5000] * 4)
    with path.open("r+b") as file:
        file.seek(pq.read_metadata(path).row_group(3).column(0).data_page_offset)
        file.write(b"\xff" * 40)
    with pytest.raises(DplSparkError, match="truncated, damaged or not parquet"):
        detect_communities(str(path), engine="local")
