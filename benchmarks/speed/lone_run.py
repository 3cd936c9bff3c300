"""Times one in-process method in a process that does nothing else, so that its memory is the method's own.

It uses only the public API of dpl_spark, and imports that late, so that it can time another checkout too.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.shared import peers
from benchmarks.shared.stored_results import Record
from benchmarks.speed.peaks import measured, median_run

RECORD_FILE, LABELS_FILE = "record.json", "labels.parquet"
Run = Callable[[], tuple[Record, pa.Table]]


def fit_details(summary: Record) -> Record:
    """Older versions report neither passes nor kernels."""
    kept = {key: summary[key] for key in ("rounds", "passes", "kernels") if key in summary}
    return {"phases": summary["seconds"], **kept}


def _ours(edges: str, checkout: str, options: Record) -> Run:
    sys.path.insert(0, checkout)
    package = import_module("dpl_spark")
    if Path(str(package.__file__)).parents[1] != Path(checkout):
        raise SystemExit(f"{checkout} holds no dpl_spark; found {package.__file__} instead")
    detect = package.detect_communities

    def run() -> tuple[Record, pa.Table]:
        with measured() as record:
            found = detect(edges, engine="local", **options)
        return {**record, **fit_details(found.summary.to_dict())}, found.labels

    return run


def _peer(edges: str, name: str) -> Run:
    import_module(peers.PACKAGES[name])  # before the clock starts, as ours is

    def run() -> tuple[Record, pa.Table]:
        with measured() as record:
            labels = getattr(peers, name)(*map(np.array, pq.read_table(edges).columns))
        return record, pa.table({"id": np.arange(len(labels)), "community": labels})

    return run


def main(request: Record) -> None:
    edges, folder = request["edges"], Path(request["folder"])
    pa.array(np.zeros(1))  # pyarrow imports pandas on first use, and imports are not timed
    run = _peer(edges, request["peer"]) if "peer" in request else _ours(edges, **request["ours"])
    record, labels = median_run(run, request["repeat_under"])
    pq.write_table(labels.select(["id", "community"]), folder / LABELS_FILE)
    (folder / RECORD_FILE).write_text(json.dumps({**record, "cores": len(os.sched_getaffinity(0))}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
