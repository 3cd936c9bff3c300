"""Before the costly work: will the job fit, and if not, which setting must rise?"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dpl_spark.errors import DplSparkError
from dpl_spark.machine import usable_cores, usable_memory
from dpl_spark.progress import Progress
from dpl_spark.sizing.memory_model import MB, Estimate, Job, as_setting, estimate_memory, readable
from dpl_spark.spark.session import is_connect
from dpl_spark.spark.sizes import bytes_in

OVERRIDE = "DPL_SPARK_MEMORY_CHECK"

_MARGIN = 2  # by which the estimate may exceed the true peak
_NEGLIGIBLE = 256 * MB  # a graph that adds less than this to a process is not worth a warning


@dataclass(frozen=True)
class Room:
    """A place that holds some of the job's processes."""

    tenant: str
    need: int
    meant: int  # what is set aside for the tenant
    most: int | None  # what it could have if its neighbours used nothing; None where we never refuse
    cure: str


def check_memory(job: Job, engine: str, spark: Any, progress: Progress) -> None:
    """Refuse a job that clearly cannot fit, and warn of one that may not."""
    if engine == "local":
        settings = None
    elif is_connect(spark):
        settings = {}  # the server's limits cannot be seen from here
    else:
        context = spark.sparkContext
        settings = {
            **dict(context.getConf().getAll()),
            "spark.default.parallelism": context.defaultParallelism,
        }
    check_job(job if settings is None else replace(job, engine=engine), settings, usable_memory(), progress)


def check_job(job: Job, settings: Mapping[str, Any] | None, machine: int | None, progress: Progress) -> None:
    """`settings` are Spark's, or None in-process; `machine` is the memory of the machine that we run on."""
    bare_rooms = _rooms(Job(1, 1, 1), settings, machine)
    for room, bare in zip(_rooms(job, settings, machine), bare_rooms, strict=True):
        growth = room.need - bare.need
        if room.need <= room.meant or growth < _NEGLIGIBLE:
            continue
        message = (
            f"{job.n_nodes:,} nodes and {job.n_rows:,} rows need about {readable(room.need)} for "
            f"{room.tenant}, which has {readable(room.meant)}; {room.cure}"
        )
        hopeless = room.most is not None and growth > _MARGIN * room.most
        if hopeless and os.environ.get(OVERRIDE, "").lower() != "off":
            raise DplSparkError(f"{message}. To try regardless, set the environment variable {OVERRIDE}=off")
        progress.warn(message)


def _rooms(job: Job, settings: Mapping[str, Any] | None, machine: int | None) -> Iterator[Room]:
    if settings is None:
        need = estimate_memory(job, 1, usable_cores()).in_process
        cure = "use a larger machine, or run on a Spark cluster with --master or spark-submit"
        yield from _machine("this process", need, machine, cure)
        return
    master = str(settings.get("spark.master", ""))
    slots = int(settings.get("spark.default.parallelism", 1))
    is_local = re.fullmatch(r"local(\[.*\])?", master) is not None
    cores = slots if is_local else int(settings.get("spark.executor.cores", 1))
    estimate = estimate_memory(
        job, max(int(settings.get("spark.executor.instances", 1)), slots // cores), cores
    )

    in_containers = master.startswith(("yarn", "k8s"))
    submitted = settings.get("spark.submit.deployMode") == "cluster"
    if in_containers and (submitted or settings.get("spark.kubernetes.submitInDriver") == "true"):
        yield _container("driver", estimate.driver_python, estimate, settings)
    elif is_local:
        need = estimate.driver_python + estimate.executor_python
        yield from _machine("Python", need, machine, "use a larger machine, fewer cores, or a Spark cluster")
    else:
        cure = "run the driver on a larger machine"
        yield from _machine("the driver's Python", estimate.driver_python, machine, cure)
    if in_containers:
        yield _container("executor", estimate.executor_python, estimate, settings)
    if master:
        heap = _size(settings.get("spark.driver.memory", "1g"))
        cure = f"raise spark.driver.memory (--driver-memory) to {as_setting(estimate.driver_heap)}"
        yield Room("the driver's JVM heap", estimate.driver_heap, heap, None, cure)


def _machine(tenant: str, need: int, memory: int | None, cure: str) -> Iterator[Room]:
    if memory is not None:
        yield Room(f"{tenant} on this machine", need, memory, memory, cure)


def _container(role: str, need: int, estimate: Estimate, settings: Mapping[str, Any]) -> Room:
    """Python lives in a container's overhead, and in whatever of its heap the JVM leaves untouched."""
    heap, name = _size(settings.get(f"spark.{role}.memory", "1g")), f"spark.{role}.memoryOverhead"
    factor = 0.1
    if str(settings["spark.master"]).startswith("k8s"):
        factor = float(settings.get("spark.kubernetes.memoryOverheadFactor", 0.4))  # as for any Python job
    least = _size(settings.get(f"spark.{role}.minMemoryOverhead", "384m"))
    by_default = max(least, round(heap * float(settings.get(f"{name}Factor", factor))))
    overhead = _size(settings[name]) if name in settings else by_default
    overhead += _size(settings.get(f"spark.{role}.pyspark.memory", "0"))
    cure = f"raise {name} to {estimate.settings[name]}"
    if role == "executor" and estimate.executor_cores > 1:
        cure += ", or lower spark.executor.cores"
    return Room(f"Python in the {role}'s container", need, overhead, overhead + heap, cure)


def _size(setting: str) -> int:
    """Bytes in one of Spark's memory settings, which are in MiB unless they say otherwise."""
    return bytes_in(setting, bare_unit="m")
