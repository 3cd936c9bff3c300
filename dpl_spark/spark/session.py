"""Finding the user's Spark session, or starting one."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from dpl_spark.spark import launch
from dpl_spark.spark.launch import under_spark_submit
from dpl_spark.spark.shipping import is_connect, ship_package

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["active_session", "is_connect", "ship_package", "spark_session", "under_spark_submit"]


def active_session() -> SparkSession | None:
    """The live session of this process, classic or Connect. Never imports pyspark."""
    for module in ("pyspark.sql.connect.session", "pyspark.sql.session"):
        sessions = getattr(sys.modules.get(module), "SparkSession", None)
        of_this_thread = getattr(getattr(sessions, "_active_session", None), "session", None)
        others = [
            getattr(sessions, n, None) for n in ("_default_session", "_activeSession", "_instantiatedSession")
        ]
        for session in (of_this_thread, *others):
            if session is not None and is_live(session):
                found: SparkSession = session
                return found
    return None


def is_live(session: Any) -> bool:
    return not session.is_stopped if is_connect(session) else session._sc._jsc is not None


class _Loan:
    """Threads share the session that one of them started, so the last to finish is the one to stop it."""

    lock = threading.Lock()
    borrowers = 0
    ending = ExitStack()


@contextmanager
def spark_session(
    master: str | None = None, remote: str | None = None, metastore: bool = False
) -> Iterator[SparkSession]:
    """The live session, left running; or else a new one, stopped at the end."""
    with _Loan.lock:
        session = active_session() or _Loan.ending.enter_context(_new_session(master, remote, metastore))
        _Loan.borrowers += 1
    try:
        yield session
    finally:
        with _Loan.lock:
            _Loan.borrowers -= 1
            if not _Loan.borrowers:
                _Loan.ending.close()


@contextmanager
def _new_session(master: str | None, remote: str | None, metastore: bool) -> Iterator[SparkSession]:
    launch.require_pyspark()
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if SparkContext._active_spark_context is not None:  # the user's, though without a session
        yield SparkSession.builder.getOrCreate()
        return
    remote = remote or (None if master else os.environ.get("SPARK_REMOTE"))
    with _restoring_environment(
        "PYSPARK_PYTHON", "SPARK_LOCAL_IP", "SPARK_CONNECT_MODE_ENABLED", "SPARK_REMOTE"
    ):
        session = launch.connect_to(remote) if remote else launch.start_classic(master, metastore)
        try:
            yield session
        finally:
            session.stop()


@contextmanager
def _restoring_environment(*names: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
