"""Labels that are encoded piece by piece make the same file as labels that are encoded at once."""

import io
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpl_spark.errors import DplSparkError
from dpl_spark.io import label_rows
from dpl_spark.io.output import Outputs, write_labels
from dpl_spark.io.parquet_pieces import parquet_piece, write_joined
from dpl_spark.io.tables.binary_ids import uuid_array
from dpl_spark.progress import Progress

N = 4000
IDS = {
    "integers": pa.array(np.arange(N) * 2**40 - 5),
    "unsigned": pa.array(np.arange(N, dtype=np.uint64) + np.uint64(2**63)),
    "text": pa.array([f"né {number:05}" for number in range(N)]),
    "bytes": pa.array([b"\xff%05d" % number for number in range(N)]),
    "uuids": uuid_array([uuid.UUID(int=number) for number in range(N)]),
}


def labels_of(ids):
    numbers = np.arange(len(ids), dtype=np.int32)
    return pa.table({"id": ids, "community": numbers % 3, "probability": 1 / (numbers + 1.0)})


def joined(table, cuts):
    sink = io.BytesIO()
    write_joined((parquet_piece(table[a:b]) for a, b in zip([0, *cuts], [*cuts, N], strict=True)), sink)
    return sink.getvalue()


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("cuts", [[], [0, 1, 1, 3000, N], list(range(100, N, 100))], ids=len)
def test_joined_pieces_are_one_parquet_file(kind, cuts):
    table = labels_of(IDS[kind])
    file = pq.ParquetFile(pa.BufferReader(joined(table, cuts)))

    assert file.read().equals(pq.ParquetFile(pa.BufferReader(parquet_piece(table))).read())
    assert (file.metadata.num_rows, file.num_row_groups) == (N, len({0, *cuts, N}) - 1)
    last = file.read_row_group(file.num_row_groups - 1)["probability"]
    assert last.equals(table["probability"][N - len(last) :])
    assert file.metadata.row_group(file.num_row_groups - 1).column(2).statistics.min == 1 / N


def test_pieces_without_rows_give_a_file_without_rows():
    sink = io.BytesIO()
    write_joined([parquet_piece(table := labels_of(IDS["text"])[:0])] * 2, sink)
    assert pq.ParquetFile(pa.BufferReader(sink.getvalue())).read().equals(table)


def test_spark_splits_a_joined_file_and_reads_each_row_once(spark, tmp_path):
    table, path = labels_of(IDS["text"]), tmp_path / "labels"
    path.write_bytes(joined(table, list(range(200, N, 200))))
    session = spark.newSession()
    session.conf.set("spark.sql.files.maxPartitionBytes", path.stat().st_size // 4)
    frame = session.read.parquet(str(path))

    rows = frame.selectExpr("*", "_metadata.row_index", "spark_partition_id() as task").collect()
    assert len({row.task for row in rows}) >= 4
    assert [row[:4] for row in sorted(rows)] == [(*r.values(), at) for at, r in enumerate(table.to_pylist())]
    assert frame.where("id = 'né 03999'").count() == 1


@pytest.mark.filterwarnings("ignore:a spreadsheet")
@pytest.mark.parametrize("raw_ids", [False, True])
@pytest.mark.parametrize("last", ["z", "z,", "\tz", "=z"])
def test_text_is_the_same_in_any_pieces(tmp_path, monkeypatch, last, raw_ids):
    table, whole, pieces = labels_of(["+1", "-2", "a", "b", last]), Progress(), Progress()
    write_labels(table, str(tmp_path / "whole.csv"), whole, raw_ids=raw_ids)
    monkeypatch.setattr(label_rows, "PIECE_ROWS", 2)
    write_labels(table, str(tmp_path / "pieces.csv"), pieces, raw_ids=raw_ids)

    assert (tmp_path / "pieces.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert pieces.warnings == whole.warnings


def test_uuids_are_spelled_in_every_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(label_rows, "PIECE_ROWS", 2)
    write_labels(pa.table({"id": IDS["uuids"][:5]}), str(tmp_path / "ids.csv"), Progress())
    assert (tmp_path / "ids.csv").read_text().split() == ["id", *(str(uuid.UUID(int=n)) for n in range(5))]


def test_parts_are_a_folder_that_can_be_replaced(tmp_path, monkeypatch):
    table, folder = labels_of(IDS["text"]), tmp_path / "labels"
    for rows, n_parts in ((1000, 4), (3000, 2)):
        monkeypatch.setattr(label_rows, "PIECE_ROWS", rows)
        with Outputs() as outputs:
            outputs.labels(table, str(folder), Progress(), parts=True)
        names = ["_SUCCESS", *(f"part-0000{number}.parquet" for number in range(n_parts))]
        assert sorted(path.name for path in folder.iterdir()) == names
        assert pq.read_table(folder).equals(table)
    with pytest.raises(DplSparkError, match="parts are Parquet"), Outputs() as outputs:
        outputs.labels(table, str(tmp_path / "labels.csv"), Progress(), parts=True)
    assert list(tmp_path.iterdir()) == [folder]


def test_a_path_that_ends_in_a_slash_still_gives_one_file(tmp_path):
    write_labels(table := labels_of([1, 2]), f"{tmp_path}/labels/", Progress())
    assert pq.ParquetFile(tmp_path / "labels").read().equals(table)
