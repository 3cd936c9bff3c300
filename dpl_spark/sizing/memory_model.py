"""A model of each process's peak memory, and the Spark settings that make room for it.

It should lie above the peaks that `python -m benchmarks.speed` measures, by less than a factor of two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from dpl_spark import limits
from dpl_spark.engines.building.pieces import PIECE_ROWS
from dpl_spark.fit.budget import fit_bytes, pass_bytes

MB, GB = 1 << 20, 1 << 30

_PYTHON = 175 * MB  # an interpreter with NumPy, SciPy, pyarrow and pandas loaded
_HEAP = 768 * MB  # a Spark JVM with nothing to do
_OFF_HEAP = 384 * MB  # its code, threads and network buffers
_NODE_BYTES = 8  # on the driver: a node's degree, and its row of the labels
_STRENGTH_BYTES = 16  # with weights: their sum as given, and as the search counts them
_ID_COPIES = 6  # of every id that the driver holds, while the nodes are numbered or the labels sorted
_SPLIT_COPIES = 3  # of the blocks' bytes while their entries are routed and sorted, as 64-bit keys
_PARTITION_BLOCK_BYTES = 128 * MB  # the most that one task builds
_PIECE_COPIES = 3  # of the rows that a worker or thread checks at a time
_TEXT_PIECE_COPIES = 5  # in a worker, where text is also joined, hashed and pickled
_LARGEST_PIECE = 160 * MB  # in a worker
_HEAP_ROOM = 1.25  # beside what the driver's JVM holds, for results on their way to Python
_CACHED_COPIES = 2  # of the blocks' bytes: the input stays cached until they are built
_STORAGE_FRACTION = 0.6  # Spark's default for spark.memory.fraction
_BLOCK_BYTES_PER_EXECUTOR = 4 * GB  # when the number of executors is left to us
_COMMUNITY_BYTES = 120  # its size and share in the summary, and its row of the block counts
_COUNT_BYTES = 24  # for two communities that an edge joins: an entry of the block counts, and its density
_SIDE_BYTES = 4  # of the tag on a text id in a two-sided graph
_SETTING_STEP = 256 * MB

DEFAULT_CORES = 4


class _Copies(NamedTuple):
    """Of what a pass sends. Python's are those beyond the fit's own."""

    driver: int
    jvm: int
    worker: int


_PASS_COPIES = {
    # A broadcast goes between Python and a JVM as a file. The heap holds it once, cut into pieces.
    "rdd": _Copies(driver=0, jvm=1, worker=0),
    # A pickle is cut into rows, which a JVM holds as they came, collected, as a hash table, and in pieces.
    "dataframe": _Copies(driver=2, jvm=4, worker=2),
}
SPARK_ENGINES = tuple(_PASS_COPIES)


@dataclass(frozen=True)
class Job:
    n_nodes: int
    n_rows: int  # of the input, so an edge given in both directions counts twice
    k_max: int | None  # None is auto
    id_bytes: int | None = None  # the mean length of text ids; None for integers
    weighted: bool = False
    directed: bool = False
    bipartite: bool = False
    engine: str = "rdd"  # on Spark
    consecutive_ids: bool = False  # known to be integers without gaps

    @property
    def bytes_per_id(self) -> int:
        return 8 if self.id_bytes is None else self.id_bytes + 8 + _SIDE_BYTES * self.bipartite

    @property
    def all_id_bytes(self) -> int:
        return self.n_nodes * self.bytes_per_id

    @property
    def numbering_bytes(self) -> int:
        """What tells every worker the number of each id. Spark keeps it, in case a block is lost."""
        return self.n_nodes * (4 if self.consecutive_ids else 12)

    @property
    def bytes_per_row(self) -> int:
        return 2 * self.bytes_per_id + 8 * self.weighted

    @property
    def block_bytes(self) -> int:
        """All row blocks: each edge from both ends, and an offset for each node, or two with directions."""
        offsets = 2 if self.directed or self.bipartite else 1
        return 2 * self.n_rows * (4 + 8 * self.weighted) + 4 * offsets * self.n_nodes

    @property
    def result_bytes(self) -> int:
        """What grows with a K that was asked for. Most edges share their pair of communities with another."""
        k = min(self.k_max or 0, self.n_nodes)
        return _COMMUNITY_BYTES * k + _COUNT_BYTES * min(k * k, self.n_rows)


@dataclass(frozen=True)
class Estimate:
    """Peaks in bytes. A JVM's figure is its whole process, and an executor's Python is all of its workers."""

    executors: int
    executor_cores: int
    driver_python: int
    driver_jvm: int
    executor_python: int
    executor_jvm: int
    in_process: int  # the local engine, with as many threads as an executor has cores

    @property
    def driver_heap(self) -> int:
        return self.driver_jvm - _OFF_HEAP

    @property
    def settings(self) -> dict[str, str]:
        """YARN and Kubernetes take Python's memory out of the overhead."""
        return {
            "spark.driver.memory": as_setting(self.driver_heap),
            "spark.driver.memoryOverhead": as_setting(self.driver_python + _OFF_HEAP),
            "spark.executor.instances": str(self.executors),
            "spark.executor.cores": str(self.executor_cores),
            "spark.executor.memory": as_setting(self.executor_jvm - _OFF_HEAP),
            "spark.executor.memoryOverhead": as_setting(self.executor_python + _OFF_HEAP),
        }


def estimate_memory(job: Job, executors: int | None = None, cores: int = DEFAULT_CORES) -> Estimate:
    executors = executors or math.ceil(job.block_bytes / _BLOCK_BYTES_PER_EXECUTOR)
    copies, sent = _PASS_COPIES[job.engine], pass_bytes(job.n_nodes, job.k_max)
    in_a_jvm = copies.jvm * sent + job.numbering_bytes
    cached = (_CACHED_COPIES * job.block_bytes + job.all_id_bytes) / executors
    driver = _driver_bytes(job, min(job.all_id_bytes, limits.DRIVER_ID_BYTES)) + copies.driver * sent
    return Estimate(
        executors=executors,
        executor_cores=cores,
        driver_python=_PYTHON + driver,
        driver_jvm=round(_HEAP + _OFF_HEAP + _HEAP_ROOM * in_a_jvm),
        executor_python=round(cores * (_worker_bytes(job, executors * cores) + copies.worker * sent)),
        executor_jvm=round(_HEAP + _OFF_HEAP + (cached + in_a_jvm) / _STORAGE_FRACTION),
        in_process=round(_in_process_bytes(job, cores)),
    )


def _driver_bytes(job: Job, held_ids: int) -> int:
    """`held_ids` are the bytes of the ids that do not stay on the executors."""
    graph = job.n_nodes * (_NODE_BYTES + _STRENGTH_BYTES * job.weighted + 4 * job.directed) + held_ids
    graph += job.bipartite * (8 * job.n_nodes + held_ids)  # the sides, and the ids without their tags
    return graph + job.result_bytes + max(fit_bytes(job.n_nodes, job.k_max)[0], _ID_COPIES * held_ids)


def _worker_bytes(job: Job, all_cores: int) -> float:
    """For one core. On rdd, the workers that read the input idle beside those that run the passes."""
    piece = min(min(PIECE_ROWS, job.n_rows / all_cores) * job.bytes_per_row, _LARGEST_PIECE)
    reading = piece * (_PIECE_COPIES if job.id_bytes is None else _TEXT_PIECE_COPIES)
    partition = _SPLIT_COPIES * min(_PARTITION_BLOCK_BYTES, job.block_bytes / all_cores)
    shared = max(fit_bytes(job.n_nodes, job.k_max)[1], job.numbering_bytes)
    return (2 if job.engine == "rdd" else 1) * _PYTHON + reading + partition + shared


def _in_process_bytes(job: Job, threads: int) -> float:
    """The fit comes on top of the building, since the allocators keep much of what that has freed."""
    checking = _PIECE_COPIES * min(threads * PIECE_ROWS, job.n_rows) * job.bytes_per_row
    rows = job.n_rows * job.bytes_per_row * (1 + job.bipartite)  # two sides' ids are copied, with a tag
    building = rows + max(checking, _SPLIT_COPIES * job.block_bytes)
    return _PYTHON + building + _driver_bytes(job, job.all_id_bytes)


def as_setting(n_bytes: float) -> str:
    """A size as Spark reads it, rounded up."""
    if n_bytes > 8 * GB:
        return f"{math.ceil(n_bytes / GB)}g"
    return f"{math.ceil(n_bytes / _SETTING_STEP) * _SETTING_STEP // MB}m"


def readable(n_bytes: float) -> str:
    return f"{n_bytes / GB:,.1f} GB" if n_bytes >= GB else f"{n_bytes / MB:.0f} MB"
