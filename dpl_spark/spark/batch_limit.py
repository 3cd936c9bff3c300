"""Sparing a read Spark 4's limit on the bytes of an Arrow batch, which it checks after every row.

For rows as small as edges, that check costs about as much as reading them.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from dpl_spark.spark.shipping import is_connect

_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"
_UNCHECKED = str(2**31 - 1)
_FEW_ROWS = 1 << 16


def lifted_batch_limit(small_rows: Any) -> dict[str, str]:
    """Local properties for a job that reads this frame, or none where the limit is needed or out of reach.

    Tasks find their settings there, so the session stays as it is. A limit that the user has set overrides
    them. A Connect client cannot give a job properties.
    """
    if is_connect(small_rows):
        return {}
    from py4j.protocol import Py4JError

    with suppress(Py4JError):  # a Spark that hides its plans keeps the limit
        if 0 < int(small_rows.sparkSession.conf.get(_ROWS)) <= _FEW_ROWS and not _may_run_python(small_rows):
            return {_BYTES: _UNCHECKED}
    return {}


def _may_run_python(frame: Any) -> bool:
    """The user's own functions would lose the limit too, and their rows may be huge. An RDD may hide one."""
    plan = frame._jdf.queryExecution().analyzed()
    patterns = frame.sparkSession._jvm.org.apache.spark.sql.catalyst.trees.TreePattern
    if plan.containsPattern(patterns.PYTHON_UDF()):
        return True
    leaves = plan.collectLeaves()
    return any(leaves.apply(at).nodeName().endswith("RDD") for at in range(leaves.size()))
