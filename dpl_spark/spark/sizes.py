"""Sizes as Spark's settings write them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_UNITS = "bkmgtp"


def bytes_in(setting: str, bare_unit: str = "b") -> int:
    """A size such as "10m". One that is switched off with -1 gives 0."""
    size = re.match(rf"\s*(\d+)\s*([{_UNITS}]?)", setting.lower())
    return int(size[1]) << 10 * _UNITS.index(size[2] or bare_unit) if size else 0


def byte_setting(spark: SparkSession, key: str, default: str, bare_unit: str = "b") -> int:
    try:
        setting = spark.conf.get(key, None) or default
    except Exception:  # serverless compute refuses to show most settings
        setting = default
    return bytes_in(setting, bare_unit)
