"""A scratch folder in place of Spark's cache, for compute that refuses to cache."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from pyspark.sql import DataFrame, SparkSession

from dpl_spark.errors import DplSparkError
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import first_line

# Parquet expects small rows: it would hold a hundred of these big ones before it looked at their size.
_FOR_BIG_ROWS = {
    "compression": "none",
    "parquet.enable.dictionary": "false",
    "parquet.block.size": str(32 << 20),
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "1",
}


class Stage:
    """One run's own folder under the user's scratch path."""

    def __init__(self, spark: SparkSession, scratch_dir: str, progress: Progress) -> None:
        self._spark, self._progress = spark, progress
        self.folder = f"{scratch_dir.rstrip('/')}/dpl-spark-{uuid.uuid4().hex}"
        self._written = 0
        try:
            self.empty(self.folder)
        except Exception as error:
            raise DplSparkError(
                f"Spark cannot write to the scratch path {scratch_dir} ({first_line(error)}); "
                "give a --scratch-dir (scratch_dir) that every executor can write to"
            ) from error

    def write(self, frame: DataFrame) -> tuple[DataFrame, str]:
        """The same rows, read back from disk, and where they are."""
        self._written += 1
        path = f"{self.folder}/{self._written}"
        frame.write.options(**_FOR_BIG_ROWS).parquet(path)
        return self._spark.read.schema(frame.schema).parquet(path), path

    def empty(self, path: str) -> None:
        """Spark has no call that deletes, but on any file system it can overwrite a folder with no files."""
        nothing = self._spark.range(0).selectExpr("id", "id as part").write.partitionBy("part")
        nothing.option("partitionOverwriteMode", "static")
        nothing.option("mapreduce.fileoutputcommitter.marksuccessfuljobs", "false")
        nothing.parquet(path, mode="overwrite")

    def remove(self) -> None:
        address = urlsplit(self.folder)
        mounted = address.path if address.scheme == "file" else None if address.scheme else self.folder
        if mounted and os.path.isdir(mounted):
            with suppress(OSError):  # the files may belong to the executors' user
                shutil.rmtree(mounted)
                return
        try:
            self.empty(self.folder)
            if mounted:  # perhaps only on the executors
                self._spark.range(0, 1, 1, 1).mapInArrow(partial(_remove, mounted), "id long").collect()
        except Exception as error:
            self._progress.warn(f"could not remove {self.folder} ({first_line(error)}); delete it yourself")


def _remove(folder: str, batches: Iterator[Any]) -> Iterator[Any]:
    shutil.rmtree(folder, ignore_errors=True)
    return batches
