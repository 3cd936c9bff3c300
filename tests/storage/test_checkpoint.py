import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from dpl_spark import DplSparkError, detect_communities, limits
from dpl_spark.engines.local import LocalEngine
from dpl_spark.fit import budget
from dpl_spark.loading.requests import fit_request
from dpl_spark.progress import Progress
from dpl_spark.storage.checkpoint_folder import FolderCheckpoint
from tests.sample_graph import QUICK, TRUTH, edge_table, pairs, quick_fit

SAVED = Path(__file__).parents[1] / "release" / "saved"


def opened(folder, **options):
    return FolderCheckpoint(str(folder), fit_request(None, options, {}), None, Progress(quiet=True))


@pytest.fixture
def passes(monkeypatch):
    """The names of the passes that have run."""
    names, run = [], LocalEngine.run
    monkeypatch.setattr(
        LocalEngine, "run", lambda self, name, *a, **k: names.append(name) or run(self, name, *a, **k)
    )
    return names


def test_a_second_run_skips_the_finished_steps(tmp_path, passes, monkeypatch):
    monkeypatch.setattr(budget, "HELD_ENTRIES", 0)  # so that the search is made of passes
    first = detect_communities(pairs(), checkpoint_dir=tmp_path / "steps")
    first_passes = len(passes)
    second = detect_communities(pairs()[::-1], checkpoint_dir=tmp_path / "steps", partitions=3)

    assert len(passes) - first_passes < first_passes / 2
    assert second.labels.equals(first.labels)
    assert second.labels.equals(detect_communities(pairs()).labels)


def test_the_width_of_the_ids_is_no_part_of_the_graph(tmp_path):
    detect_communities(edge_table(), checkpoint_dir=tmp_path, **QUICK)
    narrow = edge_table().cast(pa.schema({"src": pa.int32(), "dst": pa.int32()}))
    assert detect_communities(narrow, checkpoint_dir=tmp_path, **QUICK).summary.k == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 3}, "k was 4 and is now 3"),
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"model": "sbm"}, "model was dcsbm and is now sbm"),
        ({"block_size": 100}, "block_size was the default and is now 100"),
        ({"edges": pairs()[1:]}, "another graph"),
        ({"edges": [(a + 1, b + 1) for a, b in pairs()]}, "another graph"),
        ({"edges": [(*pair, 2.0) for pair in pairs()], "weight": 3}, "another graph"),
        ({"initial_labels": TRUTH}, "other initial labels"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change, message):
    run = {"edges": pairs(), "k": 4, "repair": False, "checkpoint_dir": tmp_path}
    detect_communities(**run)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(DplSparkError, match=message):
        detect_communities(**{**run, **change})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_step_is_run_again_and_never_unpickled(tmp_path):
    detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)
    first, *others = tmp_path.glob("step-*.npz")
    np.savez(first, labels=np.array([{}], dtype=object))
    for step in others:
        step.write_bytes(step.read_bytes()[:50])
    found = detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)

    assert found.labels.equals(quick_fit().labels)
    assert any(first.name in warning for warning in found.summary.warnings)


def test_steps_of_unknown_origin_a_newer_format_and_a_file_are_refused(tmp_path):
    detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)
    manifest = tmp_path / "checkpoint.json"
    with pytest.raises(DplSparkError, match="is a file"):
        detect_communities(pairs(), checkpoint_dir=manifest, **QUICK)
    manifest.write_text(manifest.read_text().replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(DplSparkError, match="upgrade"):
        detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)
    manifest.unlink()
    with pytest.raises(DplSparkError, match="unknown run"):
        detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)


def test_a_checkpoint_of_format_version_1_still_resumes_and_knows_its_graph(tmp_path, capsys):
    folder = shutil.copytree(SAVED / "checkpoint-v1", tmp_path / "steps")
    options = {"k": 2, "max_rounds": 30, "checkpoint_dir": folder}
    ring = [(node, (node + 1) % 12) for node in range(12)]
    n_steps = len(list(folder.glob("step-*")))
    assert detect_communities(ring, **options).summary.nodes == 12
    assert capsys.readouterr().err.count("resuming from") == n_steps > 2
    with pytest.raises(DplSparkError, match="another graph"):
        detect_communities([(a * 5 % 12, b * 5 % 12) for a, b in ring], **options)


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True])
def test_a_graph_whose_ids_stay_on_the_cluster_is_known_again(spark, tmp_path, capsys, monkeypatch, released):
    options = {"k": 2, "max_rounds": 30, "checkpoint_dir": tmp_path / "steps"}
    ring = [(node, (node + 1) % 12) for node in range(12)]
    if released:
        shutil.copytree(SAVED / "checkpoint-v1", tmp_path / "steps")
    else:
        detect_communities(ring, engine="local", **options)
    monkeypatch.setattr(limits, "DRIVER_ID_BYTES", 0)
    detect_communities([*ring, (99, 99)], spark=spark, engine="rdd", **options)
    assert "resuming from" in capsys.readouterr().err
    with pytest.raises(DplSparkError, match="another graph"):
        detect_communities([(a + 1, b + 1) for a, b in ring], spark=spark, engine="rdd", **options)


def test_the_fingerprint_of_a_graph_stays_as_it_was_stored(tmp_path):
    ring = [(f"a node called {node}", f"a node called {(node + 1) % 12}") for node in range(12)]
    detect_communities(ring, k=2, checkpoint_dir=tmp_path)
    stored = json.loads((tmp_path / "checkpoint.json").read_text())["graph"]["fingerprint"]
    assert stored == "76d74259f622124a2f3a9379c98a4d23468eb3a340868db80a51f702d668f5d6"


@pytest.mark.parametrize("options", [{}, {"k": "1:256"}, {"structure": "blocks"}])
def test_a_released_search_goes_on_from_its_best_labeling_and_says_so(tmp_path, options):
    folder = shutil.copytree(SAVED / "checkpoint-v1-auto", tmp_path / "steps")
    for _ in range(2):
        found = detect_communities(pairs(), checkpoint_dir=folder, **options)
        assert found.labels["community"].equals(quick_fit().labels["community"])
        assert found.summary.start == "checkpoint"
        assert ["older release" in warning for warning in found.summary.warnings] == [True]


def test_a_released_run_of_the_papers_algorithm_keeps_its_steps(tmp_path, passes):
    folder = shutil.copytree(SAVED / "checkpoint-v1-paper", tmp_path / "steps")
    options = {"k": 4, "init": "first-block", "repair": False, "block_size": 100}
    found = detect_communities(pairs(), checkpoint_dir=folder, **options)
    assert not {"first-block start", "EM round"} & set(passes)
    assert found.labels["community"].equals(detect_communities(pairs(), **options).labels["community"])


def test_a_new_checkpoint_is_of_version_2_and_lists_its_steps(tmp_path):
    assert (opened(tmp_path / "new").made_by_version, opened(tmp_path / "new").steps()) == (2, [])
    detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)
    checkpoint = opened(tmp_path, **QUICK)

    assert checkpoint.made_by_version == 2
    assert len(checkpoint.steps()) == len(list(tmp_path.iterdir())) - 1 > 0
    assert all(checkpoint.load(step) for step in checkpoint.steps())


@pytest.mark.parametrize("options", [{}, {"k": "auto"}, {"k": "1:256"}, {"structure": "blocks"}])
def test_version_1_wrote_auto_as_a_range_and_knew_no_structure(options):
    checkpoint = opened(SAVED / "checkpoint-v1-auto", **options)
    assert checkpoint.made_by_version == 1
    assert {"spectral", "choose-k", "round-1-em-1"} < set(checkpoint.steps())


def test_version_1_is_still_refused_for_another_k():
    with pytest.raises(DplSparkError, match="k was auto and is now 1:255"):
        opened(SAVED / "checkpoint-v1-auto", k="1:255")
    with pytest.raises(DplSparkError, match="k was 4 and is now auto"):
        opened(SAVED / "checkpoint-v1-paper")


def test_a_step_added_to_version_1_ties_it_to_the_run_that_added_it(tmp_path):
    folder = shutil.copytree(SAVED / "checkpoint-v1-auto", tmp_path / "steps")
    opened(folder).save("joined", {"labels": np.zeros(3)})

    assert opened(folder).made_by_version == 1
    for change, message in [({"k": "1:256"}, "k was auto"), ({"structure": "blocks"}, "structure was")]:
        with pytest.raises(DplSparkError, match=message):
            opened(folder, **change)


def test_an_option_that_has_no_say_or_that_the_manifest_lacks_is_no_difference(tmp_path):
    detect_communities(pairs(), checkpoint_dir=tmp_path, **QUICK)
    manifest = json.loads((tmp_path / "checkpoint.json").read_text())
    del manifest["options"]["criterion"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(manifest))
    assert opened(tmp_path, structure="blocks", **QUICK).steps()
