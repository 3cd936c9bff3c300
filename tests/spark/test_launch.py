"""What is said and set before any JVM starts."""

import socket
import subprocess
import sys

import pytest

from dpl_spark.errors import DplSparkError
from dpl_spark.spark import launch

pyspark = pytest.importorskip("pyspark")


@pytest.fixture(autouse=True)
def conf_dir(tmp_path, monkeypatch):
    for name in ("JAVA_HOME", "PYSPARK_SUBMIT_ARGS", "SPARK_DRIVER_MEMORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))


def test_missing_java_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DplSparkError, match=r"needs Java.*PATH.*--engine local"):
        launch.start_classic("local[2]")


def test_a_wrong_java_home_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(DplSparkError, match=f"none in JAVA_HOME .{tmp_path}"):
        launch.start_classic("local[2]")


@pytest.mark.parametrize(
    ("script", "cause"),
    [("echo 'java version \"1.7.0_80\"' >&2", "cannot run on Java 7"), ("exit 1", "does not run")],
)
def test_an_old_or_broken_java_is_named(tmp_path, monkeypatch, script, cause):
    (tmp_path / "java").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "java").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DplSparkError, match=cause):
        launch.start_classic("local[2]")


def test_a_local_spark_is_sized_to_the_machine(monkeypatch):
    monkeypatch.setattr(launch, "usable_memory", lambda: 10 << 30)
    monkeypatch.setattr(launch, "usable_cores", lambda: 6)
    settings = launch.default_settings(None, {})
    assert (settings["spark.master"], settings["spark.driver.memory"]) == ("local[6]", "4096m")
    assert "spark.driver.memory" not in launch.default_settings("yarn", {})


def test_what_the_user_configured_wins(tmp_path, monkeypatch):
    (tmp_path / "spark-defaults.conf").write_text("# spark.app.name x\nspark.master  local[3]\n")
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", "--driver-memory 3g --conf spark.log.level=INFO pyspark-shell")
    settings = launch.default_settings(None, launch._configured_settings())
    assert not {"spark.master", "spark.driver.memory", "spark.log.level"} & set(settings)
    assert settings["spark.app.name"] == "dpl-spark"


def test_a_connect_address_with_no_server_is_refused_at_once():
    with socket.socket() as held:  # bound, so that nothing else can listen there
        held.bind(("127.0.0.1", 0))
        with pytest.raises(DplSparkError, match="no Spark Connect server answers") as refusal:
            launch.connect_to(f"sc://127.0.0.1:{held.getsockname()[1]}/;token=hush")
    assert "hush" not in str(refusal.value)


def test_a_malformed_connect_address_is_refused():
    with pytest.raises(DplSparkError, match="sc://HOST:PORT"):
        launch.connect_to("yarn")


STARTS_AND_LENDS = """
import threading
from dpl_spark.spark.session import spark_session
borrowed, returned, rows = threading.Event(), threading.Event(), []
def borrow():
    with spark_session() as spark:
        borrowed.set()
        returned.wait()
        rows.append(spark.sparkContext._jsc is not None)
with spark_session("local[1]") as spark:
    thread = threading.Thread(target=borrow)
    thread.start()
    borrowed.wait()
returned.set()
thread.join()
print(rows, spark.sparkContext._jsc)
"""


@pytest.mark.spark
@pytest.mark.slow
def test_a_session_that_we_started_lasts_until_its_last_user_is_done(tmp_path):
    (tmp_path / "spark-defaults.conf").write_text("spark.ui.enabled false\n")
    output = subprocess.check_output([sys.executable, "-c", STARTS_AND_LENDS], text=True, timeout=600)
    assert output.strip() == "[True] None"


def test_the_tests_can_fork_as_pyspark_does_beside_a_connect_client(connect_spark):
    assert connect_spark.range(1).count() == 1
    assert {subprocess.call(["true"], preexec_fn=lambda: None) for _ in range(100)} == {0}
