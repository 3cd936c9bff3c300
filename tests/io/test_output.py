"""Output appears whole or not at all, on the local disk and through Hadoop."""

import errno
import os
import subprocess
import sys

import pyarrow as pa
import pytest

from dpl_spark.errors import DplSparkError
from dpl_spark.io.edges import read_local, read_spark
from dpl_spark.io.fs import local_files
from dpl_spark.io.fs.filesystem import File
from dpl_spark.io.fs.paths import filesystem, needs_spark
from dpl_spark.io.labels import read_labels
from dpl_spark.io.output import Outputs, check_target, write_labels
from dpl_spark.io.read_options import ReadOptions
from dpl_spark.progress import Progress
from tests.io.forms import NUMBERS, READABLE, Form, rows_of

LABELS = pa.table({"id": [1, 2], "community": [0, 1]})

DIES_WHILE_WRITING = """
import os, sys
import pyarrow as pa
from dpl_spark.io import output
def half(rows, sink, *_):
    sink.write(b"id,commu")
    sink.flush()
    os._exit(9)
output.write_text = half
output.write_labels(pa.table({"id": [1]}), sys.argv[1], None, raw_ids=True)
"""


@pytest.fixture
def mounted(spark, tmp_path):
    """`tmp_path` through Hadoop's view file system, so that every step takes the way that HDFS takes."""
    name = f"t{abs(hash(tmp_path))}"
    spark.conf.set(key := f"fs.viewfs.mounttable.{name}.link./data", tmp_path.as_uri())
    yield f"viewfs://{name}/data"
    spark.conf.unset(key)


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.suffix != ".crc"
    }


def test_no_output_appears_if_a_later_one_fails(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    outputs = Outputs()
    outputs.labels(LABELS, str(tmp_path / "a.csv"), Progress())
    outputs.folder(str(tmp_path / "model"), {"model.json": b"{}"})
    with pytest.raises(DplSparkError, match="cannot write"), outputs:
        outputs.file(str(tmp_path / "a.csv.d" / ("x" * 300) / "b"), b"")
    assert contents(tmp_path) == {"a.csv": b"earlier"}


def test_a_writer_that_dies_leaves_the_earlier_output_and_the_next_run_tidies_up(tmp_path):
    (path := tmp_path / "out.csv").write_text("earlier")
    assert subprocess.run([sys.executable, "-c", DIES_WHILE_WRITING, path], check=False).returncode == 9
    assert sorted(contents(tmp_path).values()) == [b"earlier", b"id,commu"]
    assert path.read_text() == "earlier"
    write_labels(LABELS, str(path), Progress())
    assert contents(tmp_path) == {"out.csv": b"id,community\n1,0\n2,1\n"}


@pytest.mark.parametrize("platform", [sys.platform, "darwin"])
def test_a_file_and_a_folder_replace_each_other(platform, tmp_path, monkeypatch):
    path = Form({"part-00000.parquet": "x", "_SUCCESS": ""}, None, name="out").write(tmp_path)
    write_labels(LABELS, path, Progress())
    assert read_labels(path, Progress()).equals(LABELS)
    with monkeypatch.context() as patch, Outputs() as outputs:
        patch.setattr(local_files.sys, "platform", platform)
        outputs.folder(path, {"model.json": b"{}"})
    assert contents(tmp_path) == {"out/model.json": b"{}"}


def test_a_link_is_written_through_and_permissions_are_kept(tmp_path):
    (real := tmp_path / "real.csv").touch(mode=0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    write_labels(LABELS, str(link), Progress())
    assert (link.is_symlink(), real.stat().st_mode & 0o777, real.read_text()[:2]) == (True, 0o600, "id")


def test_two_outputs_cannot_share_a_place(tmp_path):
    with Outputs() as outputs:
        outputs.folder(str(tmp_path / "model"), {"model.json": b"{}"})
        with pytest.raises(DplSparkError, match="clashes"):
            outputs.file(str(tmp_path / "model" / "summary.json"), b"{}")


@pytest.mark.parametrize(
    ("name", "overwrite", "cause"),
    [
        ("data/notes.txt", False, "already exists; pass --overwrite"),
        ("data", True, "holds 'notes.txt', so it is no earlier output"),
        ("data/notes.txt/deeper/out.csv", True, "notes.txt is a file"),
        ("pipe", True, "a pipe or a device"),
    ],
)
def test_a_bad_target_is_refused_before_the_work(name, overwrite, cause, tmp_path):
    Form({"notes.txt": "mine"}, None, name="data").write(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(DplSparkError, match=cause):
        check_target(str(tmp_path / name), overwrite)


def test_checking_a_target_leaves_nothing(tmp_path):
    check_target(str(tmp_path / "new" / "deeper" / "out.csv"), overwrite=False)
    assert list(tmp_path.iterdir()) == []


def test_only_other_schemes_and_tables_need_spark():
    paths = ["a.csv", "C:/a.csv", "file:///a", "run 12:30/a", "hdfs:///a", "dbfs:/a", "s3a://b/a", "table:a"]
    assert [needs_spark(path) for path in paths] == [False] * 4 + [True] * 4


def test_outputs_go_through_hadoop(spark, mounted, tmp_path):
    check_target(f"{mounted}/new/labels", overwrite=False, spark=spark)
    for text in (b"earlier", b"later"):
        with Outputs(spark) as outputs:
            outputs.labels(LABELS, f"{mounted}/new/labels", Progress())
            outputs.file(f"{mounted}/summary.json", text)
            outputs.folder(f"{mounted}/model", {"model.json": text})
    written = contents(tmp_path)
    assert written.pop("new/labels").startswith(b"PAR1")
    assert written == {"summary.json": b"later", "model/model.json": b"later"}
    assert read_labels(f"{mounted}/new/labels", Progress(), spark).equals(LABELS)
    assert spark.read.parquet(f"{mounted}/new/labels").count() == 2
    with pytest.raises(DplSparkError, match="already exists"):
        check_target(f"{mounted}/summary.json", overwrite=False, spark=spark)


def test_inputs_come_through_hadoop(spark, mounted, tmp_path):
    READABLE["part files"].write(tmp_path)
    on_spark = read_spark(spark, f"{mounted}/edges.txt", ReadOptions(), Progress())
    assert sorted(map(tuple, on_spark.data.collect())) == NUMBERS
    assert rows_of(read_local(f"{mounted}/*/p[23]", ReadOptions(), Progress(), spark).data) == NUMBERS[:2]
    with pytest.raises(DplSparkError, match="absent does not exist"):
        read_spark(spark, f"{mounted}/absent", ReadOptions(), Progress())
    with pytest.raises(
        DplSparkError, match=r'^cannot reach unheard://x/y: .*No FileSystem for scheme "unheard"$'
    ):
        filesystem("unheard://x/y", spark)


def test_connect_writes_beside_the_client_and_says_why_not_elsewhere(connect_spark, tmp_path):
    write_labels(LABELS, str(tmp_path / "out.csv"), Progress(), spark=connect_spark)
    assert read_labels(str(tmp_path / "out.csv"), Progress(), connect_spark).equals(LABELS)
    with pytest.raises(DplSparkError, match="over Spark Connect"):
        check_target("hdfs:///out.csv", overwrite=True, spark=connect_spark)


def refusing(code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    return refuse


def test_a_mount_that_refuses_chmod_and_fsync_is_overwritten_all_the_same(tmp_path, monkeypatch):
    (path := tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(os, "chmod", refusing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", refusing(errno.ENOTSUP))
    write_labels(LABELS, str(path), Progress())
    assert contents(tmp_path) == {"out.csv": b"id,community\n1,0\n2,1\n"}
    monkeypatch.setattr(os, "fsync", refusing(errno.ENOSPC))
    with pytest.raises(DplSparkError, match="No space"):
        write_labels(LABELS, str(path), Progress())


def test_a_mount_that_cannot_rename_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "replace", refusing(errno.ENOSYS))
    with pytest.raises(DplSparkError, match=r"lets no file be renamed.*another place"):
        check_target(str(tmp_path / "out.csv"), overwrite=False)
    assert list(tmp_path.iterdir()) == []


class FailsHalfWay:
    """Hadoop's file system, whose first move to `model` ends after one file, as an object store's can."""

    def __init__(self, real, folder):
        self._real, self._folder, self._failed = real, folder, False

    def __getattr__(self, name):
        return getattr(self._real, name)

    def rename(self, old, new):
        if self._failed or new.getName() != "model":
            return self._real.rename(old, new)
        self._failed = True
        (self._folder / "model").mkdir()
        (self._folder / old.getName() / "model.json").rename(self._folder / "model" / "model.json")
        return False


@pytest.mark.parametrize("earlier", [{}, {"model/model.json": b"old", "model/labels.parquet": b"old"}])
def test_a_folders_move_that_fails_half_way_is_undone(spark, mounted, tmp_path, earlier):
    for name, content in {"new/model.json": b"new", "new/labels.parquet": b"new", **earlier}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    before, files = contents(tmp_path), filesystem(mounted, spark)
    files._fs = FailsHalfWay(files._fs, tmp_path)
    with pytest.raises(DplSparkError, match="cannot move"):
        files.replace(f"{mounted}/new", f"{mounted}/model")
    assert contents(tmp_path) == before


def test_databricks_mounts_are_local_to_python_and_have_other_names_for_spark(spark, mounted, monkeypatch):
    session = spark.newSession()
    table = mounted.removesuffix("/data")
    link = f"fs.viewfs.mounttable.{table.removeprefix('viewfs://')}.link./data"
    session.conf.set(link, spark.conf.get(link))
    session.conf.set("fs.defaultFS", table)  # as there, the default file system is not the local one
    names = {
        "/Volumes/c/s/v/e.csv": "dbfs:/Volumes/c/s/v/e.csv",
        "dbfs:/Volumes/c/s/v/e.csv": "dbfs:/Volumes/c/s/v/e.csv",
        "/Workspace/Users/me/e.csv": "file:/Workspace/Users/me/e.csv",
        "/dbfs/tmp/e.csv": "dbfs:/tmp/e.csv",
    }
    assert not isinstance(filesystem("/Volumes/c/s/v/e.csv", session), local_files.LocalFiles)
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    assert not isinstance(filesystem("/tmp/e.csv", session), local_files.LocalFiles)
    for path, for_spark in names.items():
        files = filesystem(path, session)
        assert isinstance(files, local_files.LocalFiles)
        assert File(files.resolve(path), 0).uri == for_spark
