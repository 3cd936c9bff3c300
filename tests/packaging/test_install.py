"""The package as users get it: a wheel, a git URL and the --py-files zip, each away from the checkout."""

import csv
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import dpl_spark
from dpl_spark.core.measures import agreement

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ("pyproject.toml", "setup.py", "README.md", "Makefile")


def run(*command, cwd, **variables):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=env | variables, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def communities(path, delimiter):
    with path.open(newline="") as file:
        return {row["id"]: int(row["community"]) for row in csv.DictReader(file, delimiter=delimiter)}


def assert_labels_the_sample(*command, folder, **variables):
    run(*command, "detect", ROOT / "data/sample_edges.tsv", "-o", "out.csv", cwd=folder, **variables)
    found, truth = communities(folder / "out.csv", ","), communities(ROOT / "data/sample_labels.tsv", "\t")
    assert found.keys() == truth.keys()
    assert agreement([found[node] for node in truth], list(truth.values()))["nmi"] > 0.95


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files as they are now, committed to a repository of their own, so that builds leave no litter."""
    folder = tmp_path_factory.mktemp("repository")
    for name in SOURCES:
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "dpl_spark", folder / "dpl_spark", ignore=shutil.ignore_patterns("__pycache__"))
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    run("git", *author, "commit", "--message", "Snapshot", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, repository, cwd=folder)  # by way of the sdist
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    """The bin folder of a new environment with only what the wheel requires: no PySpark, no pandas."""
    folder = tmp_path_factory.mktemp("bare")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    run(folder / "bin/pip", "install", "--no-compile", wheel, cwd=folder)
    return folder / "bin"


@pytest.fixture
def without_package(bare):
    run(bare / "pip", "uninstall", "--yes", "dpl-spark", cwd=bare)
    assert not list(bare.parent.glob("lib/*/site-packages/dpl_spark*"))
    return bare


def test_the_wheel_has_every_module_the_type_marker_and_the_version(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {path.relative_to(ROOT).as_posix() for path in (ROOT / "dpl_spark").rglob("*.py")}
    assert packed == modules | {"dpl_spark/py.typed"}
    assert wheel.name == f"dpl_spark-{dpl_spark.__version__}-py3-none-any.whl"


def test_the_wheel_labels_the_sample_without_pyspark_pandas_or_java(wheel, without_package, tmp_path):
    run(without_package / "pip", "install", wheel, cwd=tmp_path)
    installed = run(without_package / "pip", "freeze", cwd=tmp_path)
    assert "pyspark" not in installed
    assert "pandas" not in installed
    assert_labels_the_sample("dpl-spark", folder=tmp_path, PATH=str(without_package), JAVA_HOME="")


def test_an_install_from_a_git_url_labels_the_sample(repository, without_package, tmp_path):
    run(without_package / "pip", "install", f"git+{repository.as_uri()}", cwd=tmp_path)
    assert_labels_the_sample(without_package / "dpl-spark", folder=tmp_path)


def test_the_package_runs_from_the_zip(repository, without_package, tmp_path):
    run("make", "zip", f"PYTHON={sys.executable}", cwd=repository)
    command = [without_package / "python", "-m", "dpl_spark"]
    assert_labels_the_sample(*command, folder=tmp_path, PYTHONPATH=str(repository / "dist/dpl_spark.zip"))
