"""The best-connected members, which are found a piece of the rows at a time."""

import numpy as np
import pyarrow as pa
from scipy import sparse

from dpl_spark.report import communities


def test_pieces_give_the_highest_degrees_and_the_first_of_equals(monkeypatch):
    random, n = np.random.default_rng(0), 500
    community, degree = random.choice([0, 1, 3], n).astype(np.uint8), random.integers(0, 60, n, np.uint8)
    community[-2:] = 4
    labels = pa.table(
        {"id": np.arange(n), "community": community, "probability": np.ones(n), "degree": degree}
    )
    monkeypatch.setattr(communities, "_ROWS_AT_ONCE", 30)

    table = communities.community_table(labels, sparse.csr_array(np.ones((5, 5))))
    ranked = sorted(range(n), key=lambda row: -int(degree[row]))
    expected = [[row for row in ranked if community[row] == number][:5] for number in (0, 1, 3, 4)]
    assert table["top_members"].to_pylist() == expected
