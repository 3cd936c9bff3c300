"""Starting an engine by name."""

from __future__ import annotations

from typing import Any

from dpl_spark.engines.base import ENGINES, Engine, EngineSettings
from dpl_spark.engines.local import LocalEngine
from dpl_spark.errors import DplSparkError
from dpl_spark.progress import Progress


def open_engine(name: str, edges: Any, settings: EngineSettings, progress: Progress) -> Engine:
    """Split a graph into row blocks. The caller closes the engine.

    `edges` has the columns `src`, `dst` and, for a weighted graph, `weight`. It is a pyarrow Table for the
    local engine, and a Spark DataFrame for the others.
    """
    if name not in ENGINES:
        raise DplSparkError(f"there is no engine {name!r}; choose one of {', '.join(ENGINES)}")
    return LocalEngine(edges, settings, progress)
