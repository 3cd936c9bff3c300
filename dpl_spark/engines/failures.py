"""Finding the cause in the long errors that Spark raises."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from dpl_spark.errors import DplSparkError


def first_line(error: BaseException) -> str:
    """The message without py4j's preamble and the stack traces."""
    lines = [line.strip(": \t") for line in str(error).splitlines()]
    telling = [line for line in lines if line and not line.startswith("An error occurred while calling")]
    return telling[0][:400].rstrip(".") if telling else type(error).__name__


@contextmanager
def plain_errors() -> Iterator[None]:
    """Raise an executor's `DplSparkError` as itself, without the layers that Spark wraps it in."""
    try:
        yield
    except DplSparkError:
        raise
    except Exception as error:
        ours = re.search(r"dpl_spark\.errors\.DplSparkError: (.*)", str(error))
        if ours:
            raise DplSparkError(ours[1]) from error
        raise
