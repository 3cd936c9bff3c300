"""The Spark sessions that the speed benchmark runs in."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.results import machine

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_GRAPHFRAMES_VERSION = "0.11.0"
_GRAPHFRAMES_JARS = ("graphframes-spark3_2.12", "graphframes-graphx-spark3_2.12")


@contextmanager
def session(work: Path, overrides: dict[str, str] | None = None) -> Iterator[SparkSession]:
    """A local Spark on all cores, with a third of the machine's memory as its heap."""
    from pyspark import find_spark_home
    from pyspark.sql import SparkSession

    # `local-cluster` starts its executors from these.
    home = os.environ["SPARK_HOME"] = find_spark_home._find_spark_home()
    os.environ["SPARK_SCALA_VERSION"] = next(Path(home).glob("jars/spark-core_*")).name.split("_")[1][:4]
    settings = {
        "spark.master": "local[*]",
        "spark.driver.memory": f"{machine()['memory'] // 3 >> 20}m",
        "spark.local.dir": str(work / "spark"),
        "spark.sql.shuffle.partitions": str(2 * machine()["cores"]),  # 200 would slow the peers down
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        **(overrides or {}),
    }
    spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    try:
        yield spark
    finally:
        spark.stop()


def graphframes_settings(work: Path) -> dict[str, str]:
    """Fetch the GraphFrames jars with Maven, once, and put them on the class path."""
    jars = [work / "jars" / f"{name}-{_GRAPHFRAMES_VERSION}.jar" for name in _GRAPHFRAMES_JARS]
    for name, jar in zip(_GRAPHFRAMES_JARS, jars, strict=True):
        if not jar.exists():
            artifact = f"-Dartifact=io.graphframes:{name}:{_GRAPHFRAMES_VERSION}"
            subprocess.run(
                ["mvn", "-q", "-B", "dependency:copy", artifact, f"-DoutputDirectory={jar.parent}"],
                check=True,
            )
    return {"spark.driver.extraClassPath": os.pathsep.join(map(str, jars))}
