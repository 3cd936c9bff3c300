"""Stages on disk in Spark ML's layout: JSON in metadata/, and a model's labels as Parquet in data/.

A model with many communities also has block_counts/.

All of it goes through DataFrames. PySpark's own writer needs the JVM, which a Connect client does not have,
and a stage must land on the same file system as its Pipeline.
"""

from __future__ import annotations

import json
import time
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter

from dpl_spark.api.result import Communities
from dpl_spark.engines.on_spark.staging import Stage
from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.connect_files import literal
from dpl_spark.io.fs.paths import join
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.progress import Progress
from dpl_spark.spark.failures import explained
from dpl_spark.spark.frames import to_dataframe, to_table
from dpl_spark.storage.saved_model import Fitted
from dpl_spark.storage.stored_labels import large_frame
from dpl_spark.storage.versions import Format

_FORMAT = Format("dpl-spark pipeline stage", 2)


class Persistent(MLWritable, MLReadable[Any]):
    def write(self) -> MLWriter:
        """Prepare to save this stage. `save(path)` is short for `write().save(path)`.

        Returns
        -------
        MLWriter
            Its `overwrite()` lets it replace an earlier folder.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     DPL(k=3).write().overwrite().save(f"file:{folder}")
        ...     DPL.read().load(f"file:{folder}").getK()
        3
        """
        return _Writer(self)

    @classmethod
    def read(cls) -> MLReader[Any]:
        """Prepare to open a saved stage. `load(path)` is short for `read().load(path)`.

        Returns
        -------
        MLReader
            It opens stages of this release and earlier ones.

        Examples
        --------
        >>> DPL.read().session(spark).sparkSession is spark
        True
        """
        return _Reader(cls)


class _Writer(MLWriter):
    def __init__(self, stage: Any) -> None:
        super().__init__()
        self._stage = stage

    def save(self, path: str) -> None:
        spark, stage = self.sparkSession, self._stage
        metadata = {
            **_FORMAT.stamp(),
            "class": _public_name(type(stage)),
            "timestamp": round(time.time() * 1000),
            "sparkVersion": spark.version,
            "uid": stage.uid,
            "paramMap": {param.name: value for param, value in stage._paramMap.items()},
            "defaultParamMap": {param.name: value for param, value in stage._defaultParamMap.items()},
        }
        mode = "overwrite" if self.shouldOverwrite else "error"
        with explained("write", str(path)):
            if not self.shouldOverwrite and _read_metadata(spark, path) is not None:
                raise DplSparkError(
                    f"{path} already exists; use write().overwrite().save(path) to replace it"
                )
            if hasattr(stage, "result"):
                metadata["model"] = stage.result._fitted.parameters()
                for name, table in stage.result._fitted.tables().items():
                    _write_table(spark, table, path, name, mode)
            # Last, so that a save that was cut short does not load.
            line = spark.createDataFrame([(json.dumps(metadata),)], "value string")
            line.coalesce(1).write.mode(mode).text(join(path, "metadata"))


class _Reader(MLReader[Any]):
    def __init__(self, stage_class: type) -> None:
        super().__init__()
        self._class = stage_class

    def load(self, path: str) -> Any:
        spark, path = self.sparkSession, str(path)
        with explained("read", path):
            text = _read_metadata(spark, path)
            if text is None:
                raise DplSparkError(f"there is no saved stage at {path}; give the folder that save wrote")
            metadata = _FORMAT.parse(text, path)
            if metadata["class"] != _public_name(self._class):
                raise DplSparkError(f"{path} holds a {metadata['class']}; load it with that class")
            if "model" in metadata:
                tables, large = partial(_read_table, spark, path), partial(_large_labels, spark, path)
                fitted = Fitted.from_parameters(metadata["model"], tables, path, large)
                stage = self._class(Communities(fitted, spark))
            else:
                stage = self._class()
        stage._resetUid(metadata["uid"])._setDefault(**metadata["defaultParamMap"])
        return stage.setParams(**metadata["paramMap"])


def _table_path(path: str, name: str) -> str:
    return join(path, "data" if name == "labels" else name)


def _write_table(spark: Any, table: pa.Table | LabelRows, path: str, name: str, mode: str) -> None:
    target = _table_path(path, name)
    frame = table.to_frame(spark) if isinstance(table, LabelRows) else to_dataframe(spark, table)
    if not (isinstance(table, LabelRows) and table.on_cluster and _read_metadata(spark, path)):
        frame.write.parquet(target, mode)
        return
    # Spark deletes before it writes, and ids on the cluster can be lost, or have come from those very files.
    stage = Stage(spark, str(path), Progress(quiet=True))
    copy = join(stage.folder, name)
    try:
        frame.write.parquet(copy)
    except BaseException:
        stage.remove()
        raise
    with explained("write", f"{target} from its whole copy {copy}"):
        spark.read.parquet(literal(copy)).write.parquet(target, mode)
    stage.remove()


def _large_labels(spark: Any, path: str, n_nodes: int) -> LabelRows | None:
    with explained("read", path):
        return large_frame(spark.read.parquet(literal(_table_path(path, "labels"))), n_nodes)


def _read_table(spark: Any, path: str, name: str) -> pa.Table:
    table = to_table(spark.read.parquet(literal(_table_path(path, name))))
    return table.sort_by(table.column_names[0])  # Spark keeps no order


def _read_metadata(spark: Any, path: str) -> str | None:
    try:
        # Twice, since for a single path that is absent Spark 4 also logs a page of stack.
        rows = spark.read.text([literal(join(path, "metadata"))] * 2).take(1)
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return None
        raise
    return str(rows[0][0]) if rows else None


def _public_name(stage_class: type) -> str:
    """A Pipeline imports its stages by this name, so ours must not depend on which file holds them."""
    module = stage_class.__module__
    return f"{'dpl_spark.ml' if module.startswith('dpl_spark.ml.') else module}.{stage_class.__name__}"
