"""Random graphs written in random layouts, by Python's csv module and not by our own writer."""

import bz2
import csv
import gzip
import io
import random

from tests.io.forms import Form

IDS = {
    "small": lambda rng: rng.randrange(200),
    "wide": lambda rng: rng.randrange(-(2**63), 2**63),
    "padded": lambda rng: f"0{rng.randrange(99):0{rng.randint(1, 3)}}",
    "names": lambda rng: (
        rng.choice(["Zoë", "Müller", "O'Neil", "NA", "null"]) + rng.choice(["", "_Lee", "-B"])
    ),
    "tags": lambda rng: "#" + "".join(rng.choices("abcdef", k=3)),
    "awkward": lambda rng: "x" + "".join(rng.choices('ab ,;|\t"#%\n東🙂', k=4)) + "y",
}
HEADERS = [("src", "dst"), ("Source", "Target"), ("FROM", "TO"), ("~from", "~to"), (":START_ID", ":END_ID")]


def random_form(seed):
    rng = random.Random(seed)
    kind = rng.choice(sorted(IDS))
    nodes = [IDS[kind](rng) for _ in range(rng.randint(3, 12))]
    weighted = rng.random() < 0.5
    edges = [
        (rng.choice(nodes), rng.choice(nodes), rng.randrange(800) / 4)[: 2 + weighted]
        for _ in range(rng.randint(30, 90))
    ]
    delimiter = rng.choice("\t,;| ")
    mark = "," if delimiter != "," and rng.random() < 0.3 else "."
    rows = [[*edge[:2], *(str(w).replace(".", mark) for w in edge[2:])] for edge in edges]
    header, options = None, {"weight": 3} if weighted else {}
    if kind == "awkward" or rng.random() < 0.6:
        header, options = (
            [*rng.choice(HEADERS), "weight"][: 2 + weighted],
            {"weight": "weight"} if weighted else {},
        )
        if rng.random() < 0.5:
            header, rows = (
                ["" if delimiter != " " else "n", *header],
                [[n, *row] for n, row in enumerate(rows)],
            )
        order = rng.sample(range(len(header)), len(header)) if header[0] else range(len(header))
        header, *rows = ([row[at] for at in order] for row in [header, *rows])

    cut = rng.choice([len(rows), rng.randint(20, len(rows) - 1)])
    style = {"delimiter": delimiter, "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
    if kind == "awkward" and delimiter == " ":
        style["quoting"] = csv.QUOTE_ALL  # a bare tab would separate fields too
    top = rng.choice(["", "", "# A graph\n% drawn at random\n", "Quarterly_export\n\n" if header else ""])
    line_end = rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(
        ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-8" if kind == "awkward" else "cp1252"]
    )
    extension, pack = rng.choice([("", bytes), ("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)])
    parts = {
        f"part-{number}{extension}": pack(
            (top + _text(header, part, style, rng)).replace("\n", line_end).encode(encoding)
        )
        for number, part in enumerate([rows[:cut], rows[cut:]])
        if part
    }
    return Form(parts, edges, options, name=f"graph-{seed}")


def _text(header, rows, style, rng):
    sink = io.StringIO()
    writer = csv.writer(sink, lineterminator="\n", **style)
    for row in [header] * bool(header) + rows:
        writer.writerow(row)
        sink.write(rng.choices(["", "\n", "  \n", "# a remark\n"], [60, 1, 1, 1])[0])
    return sink.getvalue()
