"""How much Spark lets an action bring to the driver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dpl_spark.engines.on_spark.cluster import Collector, Fragment
from dpl_spark.errors import DplSparkError
from dpl_spark.spark.sizes import byte_setting

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LIMIT = "spark.driver.maxResultSize"
_LARGEST_WAVE = 256 << 20


def action_budget(spark: SparkSession) -> int:
    """Half of the limit, since the size of results is only estimated."""
    limit = byte_setting(spark, _LIMIT, "1g")
    return min(limit // 2, _LARGEST_WAVE) if limit else _LARGEST_WAVE


def within_limit(collector: Collector, keys: range) -> list[Fragment]:
    """Halve a wave whose results turn out bigger than their estimate."""
    try:
        return collector(keys)
    except Exception as error:
        if _LIMIT not in str(error):
            raise
        if len(keys) == 1:
            raise DplSparkError(
                f"a block's result is too big; raise {_LIMIT} or lower --block-size"
            ) from error
    half = len(keys) // 2
    return within_limit(collector, keys[:half]) + within_limit(collector, keys[half:])
