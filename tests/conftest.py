"""Fixtures for all tests: one classic Spark session, one Spark Connect server, and the public graphs."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import pytest

from dpl_spark.core.kernels import library

ROOT = Path(__file__).resolve().parent.parent
SPARK_FIXTURES = {"spark", "connect_spark"}
# For JVMs that are short-lived, on few cores.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["SPARK_SUBMIT_OPTS"] = QUICK_JVM  # reaches every driver on this machine, whoever starts it
os.environ["PYSPARK_PYTHON"] = os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
# PySpark forks to start its JVM. Beside a Connect client, gRPC's fork handlers abort or hang some forks.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

# A server in a process of its own, which ends when the tests close its standard input or die.
CONNECT_SERVER = """
import os, sys
from pyspark.sql import SparkSession
builder = SparkSession.builder
for setting in sys.argv[2:]:
    builder = builder.config(*setting.split("=", 1))
spark = builder.getOrCreate()
spark.sparkContext.setLogLevel("ERROR")
with open(sys.argv[1] + ".part", "w") as ready:
    ready.write(spark.sparkContext.uiWebUrl)
os.rename(sys.argv[1] + ".part", sys.argv[1])
sys.stdin.read()
spark.stop()
"""


def missing_for_spark():
    if importlib.util.find_spec("pyspark") is None:
        return "pyspark is not installed"
    home = os.environ.get("JAVA_HOME")
    if not shutil.which(os.path.join(home, "bin", "java") if home else "java"):
        return "Java was not found (install Java 17 or later, or set JAVA_HOME)"
    return None


def in_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


def sessions_of(item):
    """The Spark fixtures that a test takes, or that its parameters name."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    named = [part for each in parameters for part in (each if isinstance(each, tuple) else [each])]
    return SPARK_FIXTURES & {*item.fixturenames, *(name for name in named if isinstance(name, str))}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects, and before xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        sessions = sessions_of(item)
        if sessions:
            item.add_marker(pytest.mark.spark)
        # Tests that share a JVM or a module's fixtures go to one worker, so that each is set up once.
        group = min(sessions) if sessions else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if (item.get_closest_marker("spark") or item.get_closest_marker("yarn")) and missing_for_spark():
        if in_ci():
            pytest.fail(f"Spark tests must run in CI, but {missing_for_spark()}", pytrace=False)
        pytest.skip(missing_for_spark())


def pytest_terminal_summary(terminalreporter):
    missing = missing_for_spark()
    skipped = [r for r in terminalreporter.stats.get("skipped", []) if missing and missing in str(r.longrepr)]
    if skipped:
        notice = f"{len(skipped)} SPARK TESTS WERE SKIPPED: {missing}"
        terminalreporter.write_sep("!", notice, red=True, bold=True)


def spark_settings(folder):
    return {
        "spark.master": "local[2,2]",  # two cores, and a second try for a failed task
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "2g",
        "spark.local.dir": str(folder / "local"),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.appName("dpl-spark tests")
    for key, value in spark_settings(tmp_path_factory.mktemp("spark")).items():
        builder = builder.config(key, value)
    session = builder.getOrCreate()
    session.sparkContext.setLogLevel("ERROR")
    yield session
    session.stop()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_connect_server():
    import pyspark

    if not any((Path(pyspark.__file__).parent / "jars").glob("spark-connect_*.jar")):
        pytest.skip(f"PySpark {pyspark.__version__} comes without a Connect server")


@pytest.fixture(scope="session")
def bare_python(tmp_path_factory):
    """A Python with all of this one's libraries but dpl_spark, as on a cluster's executors."""
    folder = tmp_path_factory.mktemp("bare")
    venv.create(folder, symlinks=True)
    [libraries] = folder.glob("lib/python*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "dpl_spark" not in entry.name:
            (libraries / entry.name).symlink_to(entry)
    return str(folder / "bin" / "python")


@pytest.fixture(scope="session")
def connect_server(tmp_path_factory, bare_python):
    """The `sc://` address of a local Spark Connect server, and the address of its Spark UI."""
    require_connect_server()
    folder, port = tmp_path_factory.mktemp("connect"), free_port()
    settings = spark_settings(folder) | {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.ui.enabled": "true",
        "spark.ui.port": "0",
    }
    ready, log = folder / "ready", folder / "log"
    command = [sys.executable, "-c", CONNECT_SERVER, str(ready), *(f"{k}={v}" for k, v in settings.items())]
    env = {k: v for k, v in os.environ.items() if k not in ("SPARK_CONNECT_MODE_ENABLED", "SPARK_REMOTE")}
    env["PYSPARK_PYTHON"] = bare_python
    with log.open("w") as out:
        server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=out, cwd=folder, env=env)
    try:
        deadline = time.monotonic() + 240
        while not ready.exists():
            if server.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"the Spark Connect server did not start:\n{log.read_text()[-4000:]}")
            time.sleep(0.1)
        yield f"sc://127.0.0.1:{port}", ready.read_text()
    finally:
        server.stdin.close()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@pytest.fixture(scope="session")
def connect_client(connect_server):
    from pyspark.sql.connect.session import SparkSession

    session = SparkSession(connect_server[0])
    yield session
    session.stop()


@pytest.fixture
def connect_spark(connect_client, monkeypatch):
    """A Spark Connect session. PySpark picks its API by a process-wide switch, so that is set per test."""
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    session_class = type(connect_client)
    monkeypatch.setattr(session_class, "_default_session", connect_client)
    monkeypatch.setattr(session_class._active_session, "session", connect_client, raising=False)
    return connect_client


@pytest.fixture
def compiled_kernels(monkeypatch):
    monkeypatch.delenv(library.SWITCH, raising=False)
    if not library.is_compiled():
        (pytest.fail if in_ci() else pytest.skip)("the kernels are not built; run `make install`")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("DPL_SPARK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public graphs are absent; set DPL_SPARK_DATA to their folder")
    return folder
