import numpy as np
import pyarrow as pa
import pytest

pytest.importorskip("pyspark")

from dpl_spark.engines.on_spark.cluster import pack, unpack
from dpl_spark.engines.on_spark.fragment_rows import NUMBER, in_order, joined_from_batches, to_batches


@pytest.mark.parametrize("seed", range(12))
def test_records_come_back_however_their_rows_are_cut_and_batched(seed):
    random = np.random.RandomState(seed)
    records = [(int(random.randint(3)), random.rand(random.choice([0, 1, 700, 90_000]))) for _ in range(8)]
    batches = to_batches(pack(records, [None, 4096][seed % 2]), [None, 64, 512][seed % 3])
    rebatched = pa.Table.from_batches(batches).combine_chunks().to_batches(random.choice([7, 100, 10_000]))
    found = list(unpack(joined_from_batches(rebatched)))
    assert [key for key, _ in found] == [key for key, _ in records]
    assert all(np.array_equal(ours, theirs) for (_, ours), (_, theirs) in zip(found, records, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_numbered_rows_of_several_tasks_come_back_however_a_shuffle_mixes_them(seed):
    random = np.random.RandomState(seed)
    values = [random.rand(random.choice([0, 1, 700, 9000])) for _ in range(9)]
    runs = []
    for task in range(3):
        records = [(0, value) for value in values[3 * task : 3 * task + 3]]
        rows = pa.Table.from_batches(to_batches(pack(records), 512))
        rows = rows.append_column(NUMBER, pa.array(np.arange(len(rows)) + (task << 33)))
        size = [1, 5, 10_000][seed % 3]
        runs += [rows[start : start + size] for start in range(0, len(rows), size)]
    mixed = pa.concat_tables(runs[at] for at in random.permutation(len(runs))).combine_chunks().to_batches(50)
    found = unpack(joined_from_batches(in_order([mixed[0][:0], *mixed])))
    assert all(np.array_equal(ours, theirs) for (_, ours), theirs in zip(found, values, strict=True))
