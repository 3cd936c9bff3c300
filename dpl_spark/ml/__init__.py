"""Community detection as a pyspark.ml Estimator and Model."""

from dpl_spark.ml.estimator import DPL, DPLModel

__all__ = ["DPL", "DPLModel"]
