"""Turning Spark's stack traces into one line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from dpl_spark.errors import DplSparkError

_OURS = re.compile(rf"{DplSparkError.__name__}: (.*)")
_FILE = re.compile(r"(?:reading file|footer for file:?|Parquet file) (\w+:/[^\s;]*[^\s;.,])")
_CAUSE = re.compile(r"^(?:Caused by: |: )(.*)", re.MULTILINE)
_CUT_SHORT = re.compile(r"EOFException|unexpected end of|not a Parquet file|Malformed ORC", re.IGNORECASE)


@contextmanager
def explained(action: str, path: str) -> Iterator[None]:
    """Report what Spark or Hadoop raises as a failure to do `action` on `path`."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        raise DplSparkError(_message(action, path, str(error))) from None


def _message(action: str, path: str, trace: str) -> str:
    if ours := _OURS.search(trace):
        return ours[1]
    if named := _FILE.search(trace):
        path = named[1]
    causes = _CAUSE.findall(trace)
    cause = causes[-1] if causes else trace.strip().partition("\n")[0]
    if _CUT_SHORT.search(trace):
        return f"{path} is truncated or damaged ({cause[:300]}); copy or export it again"
    return f"cannot {action} {path}: {cause[:500]}"
