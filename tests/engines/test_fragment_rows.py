import numpy as np
import pyarrow as pa
import pytest

pytest.importorskip("pyspark")

from dpl_spark.engines.on_spark.cluster import pack, unpack
from dpl_spark.engines.on_spark.fragment_rows import joined_from_batches, to_batches


@pytest.mark.parametrize("seed", range(12))
def test_records_come_back_however_their_rows_are_cut_and_batched(seed):
    random = np.random.RandomState(seed)
    records = [(int(random.randint(3)), random.rand(random.choice([0, 1, 700, 90_000]))) for _ in range(8)]
    batches = to_batches(pack(records, [None, 4096][seed % 2]), [None, 64, 512][seed % 3])
    rebatched = pa.Table.from_batches(batches).combine_chunks().to_batches(random.choice([7, 100, 10_000]))
    found = list(unpack(joined_from_batches(rebatched)))
    assert [key for key, _ in found] == [key for key, _ in records]
    assert all(np.array_equal(ours, theirs) for (_, ours), (_, theirs) in zip(found, records, strict=True))
