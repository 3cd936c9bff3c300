"""Fit on edges, and transform vertices."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml import Estimator, Model
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpl_spark.api.detect import detect_communities
from dpl_spark.api.predict_spark import join_keys
from dpl_spark.api.result import Communities
from dpl_spark.errors import DplSparkError
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.binary_ids import storage
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.ml.params import KEYWORDS, DPLParams
from dpl_spark.ml.persistence import Persistent
from dpl_spark.storage.label_table import level_columns
from dpl_spark.storage.summary import Summary

_OURS = "__dpl_"  # before the names of the labels' columns, while they lie beside the user's


class DPLModel(Model, DPLParams, Persistent):
    """A pyspark.ml Model, whose `transform` adds community and probability to a DataFrame of vertices.

    A vertex that the fit never saw gets the largest community. The examples of the members go on from the one
    below.

    Parameters
    ----------
    result : Communities
        What `detect_communities` gives. It stays at hand as the attribute `result`.

    Examples
    --------
    >>> from dpl_spark.ml import DPL
    >>> edges = spark.createDataFrame([(0, 1), (1, 2)], ["src", "dst"])
    >>> model = DPL(k=1, engine="local", quiet=True).fit(edges)
    >>> model.transform(spark.range(1)).collect()
    [Row(id=0, community=0, probability=1.0)]
    """

    def __init__(self, result: Communities) -> None:
        super().__init__()
        self.result = result

    @property
    def summary(self) -> Summary:
        """The figures of the fit.

        Returns
        -------
        Summary
            The same as `result.summary`.

        Examples
        --------
        >>> model.summary.sizes
        [3]
        """
        return self.result.summary

    def _transform(self, dataset: DataFrame) -> DataFrame:
        """A vertex that the fit never saw has no edge: it gets the largest community, with its share."""
        id_name, community, probability = map(self.getOrDefault, ("idCol", "predictionCol", "probabilityCol"))
        types = dict(dataset.dtypes)
        if id_name not in types:
            raise DplSparkError(
                f"there is no column {id_name} among {', '.join(types)}; set idCol to the node ids"
            )
        levels = level_columns(self.summary.levels)
        if taken := set(levels) & set(map(str.lower, [*types, community, probability])):
            raise DplSparkError(f"the column {min(taken)} is needed for the levels; rename yours")
        for name in (community, probability):
            if name.lower() in map(str.lower, types):
                raise DplSparkError(f"the column {name} already exists; set predictionCol or probabilityCol")

        labels = self.result._fitted.labels.select("community", "probability", "side", *levels)
        ours = [_OURS + name for name in labels.column_names]
        known = labels.to_frame(dataset.sparkSession, partial(join_keys, types[id_name])).toDF(*ours)
        ids = _column(id_name)
        matches = ids.cast(known.dtypes[0][1]) == F.col(f"{_OURS}id")
        if self.summary.bipartite:
            matches &= self._same_side(labels, dataset)
        joined, shares = dataset.join(known, matches, "left"), self.result.shares
        added = [
            (community, f"{_OURS}community", int(shares.argmax())),
            (probability, f"{_OURS}probability", float(shares.max())),
        ]
        for name, fitted, unseen in added:
            if name:
                joined = joined.withColumn(name, F.when(ids.isNotNull(), F.coalesce(fitted, F.lit(unseen))))
        for name in levels:
            joined = joined.withColumn(name, F.col(_OURS + name))
        return joined.drop(*ours)

    def _same_side(self, labels: LabelRows, dataset: DataFrame) -> Column:
        """The vertices need a side only if some id is on both."""
        name = self.getOrDefault("sideCol")
        if name not in dataset.columns:
            if not _has_an_id_twice(labels):
                return F.lit(True)
            raise DplSparkError(
                f"some ids name a node on each side, and there is no column {name} to tell them apart; "
                "add one with src or dst in each row, or set sideCol"
            )
        side = _column(name).cast("string")
        if odd := dataset.where(side.isNull() | ~side.isin(*SIDES)).select(side).take(1):
            raise DplSparkError(f"the column {name} holds {odd[0][0]!r}; write src or dst, or set sideCol")
        return side == F.col(f"{_OURS}side")


class DPL(Estimator[DPLModel], DPLParams, Persistent):
    """A pyspark.ml Estimator that finds communities by distributed pseudo-likelihood (DPL).

    `fit` takes a DataFrame of edges, and returns a `DPLModel`.

    Parameters
    ----------
    **params
        Any of those below. `explainParams()` gives the meaning and the default of each.
    srcCol, dstCol, weightCol : str
        The columns of the edges.
    idCol, sideCol : str
        The columns that `transform` reads: the ids, and with `bipartite` "src" or "dst".
    predictionCol, probabilityCol : str
        The columns that `transform` adds.
    maxIter : int
        The most final rounds.
    k, structure, model, init, repair, criterion, blockSize, seed
        As for `detect_communities`.
    levels, minSize, maxSize, directed, bipartite
        Likewise.
    engine, partitions, checkpointDir, scratchDir, quiet
        Likewise.

    Examples
    --------
    >>> from dpl_spark.ml import DPL
    >>> DPL(k=6, srcCol="follower", dstCol="followed").getK()
    6
    """

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def _fit(self, dataset: DataFrame) -> DPLModel:
        options = {
            keyword: self.getOrDefault(name) for name, keyword in KEYWORDS.items() if self.isDefined(name)
        }
        model = DPLModel(detect_communities(dataset, **options))
        self._copyValues(model._resetUid(self.uid))
        return model


def _has_an_id_twice(labels: LabelRows) -> bool:
    """The ids are sorted, so the two are neighbours, though perhaps in two pieces."""

    def look(table: pa.Table) -> tuple[bool, list[Any]]:
        ids = storage(table["id"])
        return len(pc.unique(ids)) < len(ids), ids[:1].to_pylist() + ids[len(ids) - 1 :].to_pylist()

    pieces = list(labels.select().map("check ids", look))
    ends = [ends for _, ends in pieces if ends]
    return any(twice for twice, _ in pieces) or any(a[-1] == b[0] for a, b in pairwise(ends))


def _column(name: str) -> Column:
    return F.col("`" + name.replace("`", "``") + "`")
