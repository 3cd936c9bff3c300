"""A folder of a fit's finished steps, tied to one graph and one set of options."""

from __future__ import annotations

import hashlib
import re
from dataclasses import asdict
from functools import partial
from io import BytesIO
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.arrays import Array
from dpl_spark.core.block import RowBlock
from dpl_spark.core.hashing import ODD, scramble
from dpl_spark.engines.building.lookup import inverse
from dpl_spark.engines.building.working_ids import id_keys
from dpl_spark.engines.on_spark.cluster_ids import ClusterIds
from dpl_spark.engines.seam import Engine, Graph
from dpl_spark.errors import DplSparkError
from dpl_spark.io.fs.paths import filesystem, join
from dpl_spark.io.tables.binary_ids import cast_ids
from dpl_spark.io.tables.id_matching import flat
from dpl_spark.loading.requests import FitRequest
from dpl_spark.options import spell_k
from dpl_spark.progress import Progress
from dpl_spark.storage.summary import json_text
from dpl_spark.storage.versions import Format

_FORMAT = Format("dpl-spark checkpoint", 2)
_MANIFEST = "checkpoint.json"
_AUTO_IN_VERSION_1 = "1:256"


class FolderCheckpoint:
    """Holds checkpoint.json, and step-NAME.npz for each step. Every file is written whole or not at all.

    The options are compared on opening, before the graph is read; the graph is compared by `bind`.
    """

    def __init__(self, folder: str, request: FitRequest, spark: Any, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._files = filesystem(folder, spark)
        self._options = _deciding_options(request)
        self._manifest = self._read_manifest()
        self.made_by_version: int = _FORMAT.version
        if self._manifest is not None:
            self.made_by_version = self._manifest.get("made_by_version", self._manifest["format_version"])
            if differences := _differences(self._manifest, self._options):
                raise self._refusal(f"other options ({'; '.join(differences)})")

    def bind(self, engine: Engine, initial: Array | None) -> None:
        """Claim a new checkpoint for this graph, or check that an old one belongs to it."""
        graph = engine.graph
        blocks = "".join(engine.run("fingerprint the graph", _block_digest, bytes_per_node=1)).encode()
        if self._manifest is not None and "sha256" in self._manifest["graph"]:
            mark = {"sha256": _digest_with_every_id(blocks, graph)}
        else:
            mark = {"fingerprint": _digest(blocks, _sum_over_ids(graph).to_bytes(8, "little"))}
        identity = {
            "graph": {"nodes": graph.n_nodes, "edges": int(graph.n_edges), **mark},
            "initial_labels": None if initial is None else _digest(initial.astype("<i4")),
        }
        if self._manifest is None:
            self._claim(identity)
        elif (saved := self._manifest["graph"]) != identity["graph"]:
            raise self._refusal(
                f"another graph (one of {saved['nodes']:,} nodes and {saved['edges']:,} edges)"
            )
        elif self._manifest["initial_labels"] != identity["initial_labels"]:
            raise self._refusal("other initial labels")

    def steps(self) -> list[str]:
        matches = (re.fullmatch(r"step-(.+)\.npz", name) for name in self._files.list(self._folder))
        return sorted(match[1] for match in matches if match)

    def load(self, step: str) -> dict[str, Array] | None:
        path = self._step_path(step)
        if not self._files.exists(path):
            return None
        try:
            with np.load(BytesIO(self._files.read_bytes(path)), allow_pickle=False) as stored:
                arrays = dict(stored)
        except (BadZipFile, EOFError, TypeError, ValueError):
            self._progress.warn(f"{path} is damaged, so that step is run again")
            return None
        self._progress.say(f"resuming from the checkpoint: step {step} is done")
        return arrays

    def save(self, step: str, arrays: dict[str, Any]) -> None:
        if self._manifest is not None:  # one of an earlier release fits more runs than this step does
            self._claim({name: self._manifest[name] for name in ("graph", "initial_labels")})
        content = BytesIO()
        np.savez(content, **arrays)
        self._files.write_bytes(self._step_path(step), content.getvalue())

    def _claim(self, identity: dict[str, Any]) -> None:
        made = {**_FORMAT.stamp(), "made_by_version": self.made_by_version}
        manifest = {**made, "options": self._options, **identity}
        if manifest != self._manifest:
            self._files.write_bytes(join(self._folder, _MANIFEST), json_text(manifest).encode())
            self._manifest = manifest

    def _step_path(self, step: str) -> str:
        return join(self._folder, f"step-{step}.npz")

    def _read_manifest(self) -> dict[str, Any] | None:
        if not self._files.exists(self._folder):
            return None
        if not self._files.is_dir(self._folder):
            raise DplSparkError(f"the checkpoint folder {self._folder} is a file; name a folder")
        path = join(self._folder, _MANIFEST)
        if self._files.exists(path):
            manifest = _FORMAT.parse(self._files.read_bytes(path), path)
            if not {"options", "graph", "initial_labels"} <= manifest.keys():
                raise _FORMAT.damaged(path)
            return manifest
        if self.steps():
            raise self._refusal(f"an unknown run ({_MANIFEST} is missing)")
        return None

    def _refusal(self, other: str) -> DplSparkError:
        return DplSparkError(
            f"the checkpoint in {self._folder} was made with {other}; delete it, or name another folder"
        )


def _deciding_options(request: FitRequest) -> dict[str, Any]:
    """What can change the labels. The engine and the partitions cannot, so a run may resume with others."""
    options = asdict(request.options)
    k = spell_k(options.pop("k_min"), options.pop("k_max"))
    if request.k_from_initial_labels:
        k = "that of the initial labels"
    if k != "auto":
        del options["structure"]  # it has no say
    del options["levels"]  # they are worked out after the last step
    settings = request.graph.settings
    kinds = {"directed": settings.keeps_directions, "bipartite": settings.bipartite}
    return {"k": k, **options, **kinds, "block_size": settings.block_size or "the default"}


def _differences(manifest: dict[str, Any], options: dict[str, Any]) -> list[str]:
    """An option that the manifest lacks did not exist yet, and is no difference."""
    saved = dict(manifest["options"])
    if manifest["format_version"] == 1 and saved.get("k") == _AUTO_IN_VERSION_1 != options["k"]:
        saved["k"] = "auto"
    return [
        f"{name} was {saved[name]} and is now {value}"
        for name, value in options.items()
        if saved.get(name, value) != value
    ]


def _sum_over_ids(graph: Graph) -> int:
    """Of a hash of each id with its node number. A sum comes out the same wherever its terms are."""
    ids, add_up = graph.ids, partial(_sum_of_hashes, graph.n_nodes)
    if isinstance(ids, ClusterIds):
        return sum(ids.map("fingerprint the ids", add_up, pa.table({"node": ids.order}))) % 2**64
    return add_up(pa.table({"id": ids, "node": np.arange(len(ids), dtype=np.int32)}))


def _sum_of_hashes(n_linked: int, nodes: pa.Table) -> int:
    """Stored checkpoints depend on `id_keys`."""
    keys = id_keys(_spelled(flat(nodes["id"])).cast(pa.large_binary())).view(np.uint64)
    numbers = nodes["node"].to_numpy().astype(np.uint64)
    return int(scramble(keys + numbers * ODD)[numbers < n_linked].sum())


def _digest_with_every_id(blocks: bytes, graph: Graph) -> str:
    """What earlier manifests hold. It needs the ids in one place."""
    ids = graph.ids
    if isinstance(ids, ClusterIds):
        ids = ids.collect().take(inverse(ids.order)[: graph.n_nodes])
    ids = _spelled(ids)
    text = pc.binary_join(pa.LargeListArray.from_arrays([0, len(ids)], ids), pa.scalar("", ids.type))[0]
    return _digest(blocks, np.asarray(pc.binary_length(ids), "<i8"), text.as_buffer())


def _spelled(ids: pa.Array) -> pa.Array:
    """One spelling for every type of id."""
    return cast_ids(ids, pa.large_string())


def _block_digest(block: RowBlock) -> str:
    weights = b"" if block.weights is None else np.ascontiguousarray(block.weights, "<f8")
    splits = b"" if block.splits is None else block.splits.astype("<i8")
    return _digest(block.indptr.astype("<i8"), np.ascontiguousarray(block.indices, "<i4"), weights, splits)


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()
