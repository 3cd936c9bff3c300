"""Results appear whole or not at all: each is written under a hidden name, and then renamed."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.filesystem import FileSystem, join, split, staging_prefix
from dpl_spark.io.fs.paths import filesystem
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.label_text import write_text
from dpl_spark.io.parquet_parts import write_parts
from dpl_spark.io.parquet_pieces import parquet_piece, write_joined
from dpl_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_DELIMITER_BY_EXTENSION = {".csv": ",", ".tsv": "\t"}
_SPARK_OUTPUT = re.compile(
    r"\.?(part-\d.*|_SUCCESS(\.crc)?|_(started|committed)_.*|_(common_)?metadata)|\.DS_Store"
)
_SAVED_MODEL = re.compile(r"\.?(model\.json|(labels|nodes|block_counts)\.parquet)(\.crc)?|\.DS_Store")


class Outputs:
    """Stages several outputs, and moves them into place when the `with` block ends without an error."""

    def __init__(self, spark: SparkSession | None = None) -> None:
        self._spark = spark
        self._staged: dict[str, tuple[FileSystem, str]] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._cleanup:
            if error is None:
                for path, (files, staged) in self._staged.items():
                    files.replace(staged, path)
                for path, (files, _) in self._staged.items():
                    _clear_killed_runs(files, path)

    def labels(
        self,
        table: pa.Table | LabelRows,
        path: str,
        progress: Progress,
        raw_ids: bool = False,
        parts: bool = False,
    ) -> None:
        """One CSV or TSV file if the name ends so, and otherwise one Parquet file or a folder of `parts`."""
        rows, delimiter = LabelRows.of(table), delimiter_of(path, parts)
        files, staged = self._stage(path)
        if parts:
            write_parts(rows, files, staged)
            return
        with files.create(staged) as sink:
            if delimiter is None:
                _write_parquet(rows, sink)
            else:
                write_text(rows, sink, delimiter, progress, raw_ids)

    def file(self, path: str, data: bytes) -> None:
        files, staged = self._stage(path)
        with files.create(staged) as sink:
            sink.write(data)

    def folder(self, path: str, files: Mapping[str, bytes | LabelRows]) -> None:
        """Labels go in as Parquet."""
        system, staged = self._stage(path, frozenset(name.partition("/")[0] for name in files))
        for name, data in files.items():
            with system.create(join(staged, name)) as sink:
                if isinstance(data, LabelRows):
                    _write_parquet(data, sink)
                else:
                    sink.write(data)

    def _stage(self, path: str, new_names: frozenset[str] = frozenset()) -> tuple[FileSystem, str]:
        files = filesystem(path, self._spark)
        target = files.resolve(os.fspath(path))
        if any(
            join(a, "").startswith(join(b, "")) for o in self._staged for a, b in ((o, target), (target, o))
        ):
            raise DplSparkError(f"{path} clashes with another output; give each a place of its own")
        _refuse_foreign_folder(files, target, new_names)
        self._staged[target] = files, self._cleanup.enter_context(files.staging(target))
        return self._staged[target]


def write_labels(
    table: pa.Table,
    path: str,
    progress: Progress,
    *,
    raw_ids: bool = False,
    spark: SparkSession | None = None,
) -> None:
    with Outputs(spark) as outputs:
        outputs.labels(table, path, progress, raw_ids)


def delimiter_of(path: str, parts: bool) -> str | None:
    """None for Parquet."""
    delimiter = _DELIMITER_BY_EXTENSION.get(os.path.splitext(path)[1].lower())
    if parts and delimiter is not None:
        raise DplSparkError(
            f"parts are Parquet, but {path} names a text file; name a folder, or leave parts out"
        )
    return delimiter


def check_target(path: str, overwrite: bool, spark: SparkSession | None = None) -> None:
    """Fail before the costly work if its result could not be written to `path`."""
    files = filesystem(path, spark)
    target = files.resolve(os.fspath(path))
    if files.exists(target):
        _refuse_foreign_folder(files, target)
        if not overwrite:
            raise DplSparkError(
                f"{path} already exists; pass --overwrite to replace it, or name another path"
            )
    # Only a write proves that one is allowed. It goes to the nearest folder that exists, to make no new one.
    while (folder := split(target)[0]) != target and not files.exists(folder):
        target = folder
    if files.exists(folder) and not files.is_dir(folder):
        raise DplSparkError(f"cannot write {path}, since {folder} is a file; name another path")
    with files.staging(target) as probe, files.staging(target) as renamed:
        with files.create(probe):
            pass
        try:
            files.replace(probe, renamed)
        except DplSparkError as error:
            cause = str(error).rpartition(": ")[2]
            raise DplSparkError(
                f"cannot write {path}: its folder lets no file be renamed ({cause}), "
                "so no output could appear whole; write to another place, and copy it there"
            ) from None


def _write_parquet(rows: LabelRows, sink: BinaryIO) -> None:
    write_joined(rows.map("write labels", parquet_piece), sink)


def _refuse_foreign_folder(files: FileSystem, path: str, new_names: frozenset[str] = frozenset()) -> None:
    """A slip such as `-o data --overwrite` must not cost the user a folder of other things."""
    for name in files.list(path):
        if not (name in new_names or _SPARK_OUTPUT.fullmatch(name) or _SAVED_MODEL.fullmatch(name)):
            raise DplSparkError(
                f"{path} is a folder that holds {name!r}, so it is no earlier output and will not be "
                "replaced; name another path, or remove the folder yourself"
            )


def _clear_killed_runs(files: FileSystem, path: str) -> None:
    folder, prefix = split(staging_prefix(path))
    with suppress(DplSparkError):  # they may be another user's
        for name in files.list(folder):
            if name.startswith(prefix):
                files.delete(join(folder, name))
