"""What version 0.1.0 stored still opens, with nothing lost."""

import json
from pathlib import Path

from dpl_spark import load

MODEL = Path(__file__).parent / "saved" / "model-v1"


def test_a_model_keeps_all_its_figures_and_lacks_only_the_later_ones(tmp_path):
    stored, loaded = json.loads((MODEL / "model.json").read_text()), load(MODEL)
    later = {"structure": None, "passes": None, "kernels": "numpy", "block_matrix_communities": None}
    later |= {"directed": False, "bipartite": False, "levels": None, "min_size": None, "max_size": None}
    later |= {"capped_edges": 0}
    assert loaded.summary.to_dict() == stored["summary"] | later

    loaded.save(tmp_path / "again")
    again = json.loads((tmp_path / "again" / "model.json").read_text())
    assert again == stored | {"summary": stored["summary"] | later}
