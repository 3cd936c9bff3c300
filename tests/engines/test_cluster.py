"""The rdd engine on real executor processes, which do not have the package."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import dpl_spark


@pytest.mark.spark
@pytest.mark.slow
def test_a_fit_survives_a_killed_executor_and_a_small_result_limit(tmp_path, bare_python):
    import pyspark

    package = Path(dpl_spark.__file__).parent
    with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
        for source in package.rglob("*.py"):
            archive.write(source, source.relative_to(package.parent))
    home = tmp_path / "spark"  # workers write their logs under SPARK_HOME
    (home / "conf").mkdir(parents=True)
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    settings = "spark.driver.maxResultSize 1m\nspark.driver.memory 1g\nspark.ui.enabled false\n"
    (home / "conf" / "spark-defaults.conf").write_text(settings)

    job = subprocess.run(
        [sys.executable, Path(__file__).with_name("cluster_job.py"), tmp_path / "package.zip"],
        env=os.environ | {"SPARK_HOME": str(home), "PYSPARK_PYTHON": bare_python},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert job.returncode == 0, job.stderr[-6000:]
    checks = [
        "shipped",
        "announced",
        "surprise",
        "executor lost",
        "same labels",
        "same probabilities",
        "stopped",
    ]
    assert json.loads(job.stdout) == dict.fromkeys(checks, True)  # and nothing else is on standard output
