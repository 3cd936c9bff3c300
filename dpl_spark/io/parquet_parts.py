"""The labels as a folder of Parquet parts, which the executors write themselves where they can."""

from __future__ import annotations

import os
import uuid
from functools import partial

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.filesystem import FileSystem, join
from dpl_spark.io.fs.local_files import LocalFiles
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.parquet_pieces import parquet_piece
from dpl_spark.spark.failures import explained

_SUCCESS = "_SUCCESS"  # Spark's mark of a whole folder, which schedulers wait for


def write_parts(rows: LabelRows, files: FileSystem, folder: str) -> None:
    """Into a new folder. In the order of their names, the parts are sorted by id."""
    is_local = isinstance(files, LocalFiles)
    if rows.on_cluster and not is_local:
        with explained("write in", folder):
            rows.to_frame(rows.spark).write.parquet(folder)
        return
    with files.create(join(folder, _SUCCESS)):
        pass
    names = {_SUCCESS}
    for number, part in enumerate(rows.map("write labels", partial(_part, folder if is_local else None))):
        names.add(name := f"part-{number:05}.parquet")
        if isinstance(part, str):
            files.replace(part, join(folder, name))
        else:
            with files.create(join(folder, name)) as sink:
                sink.write(part)
    for name in set(files.list(folder)) - names:  # of tasks that ran twice
        files.delete(join(folder, name))


def _part(folder: str | None, table: pa.Table) -> str | bytes:
    """The file that was written; or its content, where this machine cannot write in the driver's folder."""
    content = parquet_piece(table)
    if folder is None or not os.path.isdir(folder):
        return content
    path = join(folder, f".{uuid.uuid4().hex}")
    try:
        with LocalFiles().create(path) as sink:
            sink.write(content)
    except DplSparkError:
        return content
    return path
