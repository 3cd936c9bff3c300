"""Refuse outputs that would destroy each other, or an input."""

from __future__ import annotations

import os
import posixpath
import re
from fnmatch import fnmatchcase
from itertools import combinations

from dpl_spark.errors import DplSparkError


def refuse_collisions(outputs: dict[str, str], inputs: dict[str, str], work_folders: dict[str, str]) -> None:
    """Each dict maps an argument's name to its path. Outputs may lie in a work folder, but not hold one."""
    for (name, path), (other_name, other) in combinations(outputs.items(), 2):
        if _holds(path, other) or _holds(other, path):
            raise DplSparkError(
                f"{name} {path} collides with {other_name} {other}; give each a path of its own"
            )
    for name, path in outputs.items():
        for other_name, other in {**inputs, **work_folders}.items():
            if _holds(path, other):
                raise DplSparkError(
                    f"{name} {path} would replace {other_name} {other}; write it somewhere else"
                )
        for other_name, other in inputs.items():
            if _holds(other, path, as_glob=True):
                raise DplSparkError(
                    f"{name} {path} would become part of {other_name} {other}; write it somewhere else"
                )


def _holds(outer: str, inner: str, as_glob: bool = False) -> bool:
    """Whether `inner` is `outer`, or lies inside it."""
    outer_parts, inner_parts = _parts(outer), _parts(inner)
    return len(outer_parts) <= len(inner_parts) and all(
        part == pattern or (as_glob and fnmatchcase(part, pattern))
        for pattern, part in zip(outer_parts, inner_parts, strict=False)
    )


def _parts(path: str) -> list[str]:
    path = re.sub(r"^file:(//)?", "", path)
    is_uri = re.match(r"[A-Za-z][\w+.-]+:/", path)
    return (posixpath.normpath(path) if is_uri else os.path.realpath(path)).rstrip("/").split("/")
