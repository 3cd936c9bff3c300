"""Seeded properties of the parser."""

import random

import pytest

from dpl_spark.errors import DplSparkError
from dpl_spark.io.text import chunks, parse
from tests.io.forms import Form, read, rows_of
from tests.io.layouts import random_form


@pytest.mark.parametrize("seed", range(100))
def test_a_random_graph_in_a_random_layout_reads_back_whatever_the_chunks(seed, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(chunks, "_PIECE_BYTES", 37)
        monkeypatch.setattr(chunks, "CHUNK_BYTES", 300)
    form = random_form(seed)
    assert rows_of(read(form.write(tmp_path), **form.options)[0].data) == form.expected


def outcome(path, options):
    try:
        edges, warnings = read(path, **options)
    except DplSparkError as error:
        return str(error)
    return rows_of(edges.data), edges.skipped_rows, warnings


@pytest.mark.parametrize("seed", range(100))
def test_the_quick_way_and_the_careful_way_agree_on_damaged_text(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    delimiter, quote = rng.choice("\t, "), rng.choice(["", "", '"'])
    ids = rng.choice([["1", "20", "-3"], ["a", "bb", "c"]])
    text = "".join(
        f"{quote}{rng.choice(ids)}{quote}{delimiter}{rng.choice(ids)}{delimiter}1.5\n" for _ in range(8)
    )
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *'\t, "#\n\\0x\0\v\x1aé']) + text[at + rng.randint(0, 1) :]
    path = Form(text, None).write(tmp_path)
    options = {"delimiter": delimiter, "weight": rng.choice([None, 3]), "skip_bad_rows": rng.random() < 0.5}
    quick = outcome(path, options)
    monkeypatch.setattr(parse, "regular_cells", lambda *_: None)
    assert quick == outcome(path, options)
