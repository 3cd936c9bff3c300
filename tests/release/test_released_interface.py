"""All that version 0.1.0 offered still holds. A later release may add to it, and never take from it."""

import json
import os
import platform
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.release import surface

SAVED = Path(__file__).parent / "saved"
RELEASED = json.loads((SAVED / "interface.json").read_text())
PAPER_LABELS = json.loads((SAVED / "paper_labels.json").read_text())["labels"]


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_public_name_keeps_its_parameters_with_their_order_and_defaults(name):
    released, now = RELEASED["signatures"][name], surface.signatures()[name]
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]

    assert [each for each in now if each in released] == released
    assert now[: len(positional)] == positional
    assert [each for each in now if each not in released and each[1:] == ["KEYWORD_ONLY", "required"]] == []


def test_every_flag_keeps_its_default_and_its_choices():
    now = surface.flags()
    for flag, released in RELEASED["flags"].items():
        kept = [choice for choice in now[flag]["choices"] if choice in released["choices"]]
        assert {**now[flag], "choices": kept} == released, flag
    commands = {flag.split()[0] for flag in RELEASED["flags"]}
    added = now.keys() - RELEASED["flags"].keys()
    assert [flag for flag in added if now[flag]["required"] and flag.split()[0] in commands] == []


def test_outputs_keep_their_keys_and_their_columns():
    now = surface.outputs()
    assert now["columns"] == RELEASED["columns"]
    for name, released in RELEASED["keys"].items():
        assert [key for key in now["keys"][name] if key in released] == released, name


def test_the_stages_keep_their_params_and_methods():
    pytest.importorskip("pyspark.ml")
    now = surface.stages()
    assert now["params"].items() >= RELEASED["params"].items()
    for name, released in RELEASED["members"].items():
        assert set(now["members"][name]) >= set(released)


@pytest.mark.parametrize("path", ["dpl_spark.ml.DPL", "dpl_spark.ml.DPLModel"])
def test_saved_pipelines_import_their_stages_by_the_same_names(path):
    pytest.importorskip("pyspark.ml")
    from dpl_spark.ml.persistence import _public_name

    module, _, name = path.rpartition(".")
    assert _public_name(getattr(import_module(module), name)) == path


PRINT_PAPER_LABELS = """
import json
from tests.release import surface
print(json.dumps({surface.name_of(run): surface.paper_labels(run) for run in surface.PAPER_RUNS}))
"""


@pytest.fixture(scope="module")
def paper_labels():
    """The paper's start can turn on BLAS's rounding, in the release too. The stored labels are of AVX2."""
    kernels = {"OPENBLAS_CORETYPE": "Haswell"} if platform.machine() == "x86_64" else {}
    command = [sys.executable, "-c", PRINT_PAPER_LABELS]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | kernels))


@pytest.mark.parametrize("run", surface.PAPER_RUNS, ids=surface.name_of)
def test_the_papers_algorithm_keeps_its_labels(paper_labels, run):
    assert paper_labels[surface.name_of(run)] == PAPER_LABELS[surface.name_of(run)]
