# Databricks notebook source
# MAGIC %md
# MAGIC # Find communities with dpl-spark
# MAGIC Import this file into a workspace, and add the dpl-spark wheel to the compute or to the notebook's
# MAGIC environment. The code is tested against a local Spark Connect server; Databricks itself was not tried.

# COMMAND ----------

# ruff: noqa: F821
import dpl_spark

# Serverless compute refuses to cache. There, name a folder in a volume to stage the blocks in.
scratch_dir = None

# COMMAND ----------

# MAGIC %md
# MAGIC Any DataFrame with two id columns will do, such as `spark.table("follows")`. This one is generated:
# MAGIC 600 users in three circles, where four of five links stay inside a circle.

# COMMAND ----------

edges = spark.sql("""
    SELECT id % 600 AS src,
           pmod(hash(id, 1), 200) * 3 + if(pmod(hash(id, 2), 5) > 0, id % 3, pmod(hash(id, 3), 3)) AS dst
    FROM range(6000)
""")
circles = spark.sql("SELECT id, id % 3 AS community FROM range(600)")

# COMMAND ----------

# MAGIC %md
# MAGIC Leave `k` out to have it chosen. The result shows its plots when it ends a cell.

# COMMAND ----------

found = dpl_spark.detect_communities(edges, k=3, scratch_dir=scratch_dir)
found  # noqa: B018

# COMMAND ----------

display(found.communities.to_pandas())
display(found.labels.orderBy("probability").limit(10))  # the least certain users

# COMMAND ----------

# MAGIC %md
# MAGIC `found.labels` is an ordinary DataFrame: keep it with `found.labels.write.saveAsTable("communities")`.
# MAGIC Where the true groups are known, compare with them.

# COMMAND ----------

measures = dpl_spark.evaluate(edges, found, truth=circles, scratch_dir=scratch_dir)
print(f"NMI {measures['nmi']:.3f}, modularity {measures['modularity']:.3f}")

# COMMAND ----------

# MAGIC %md
# MAGIC Place new users from their links to known ones, without another fit. To do so in a later session, call
# MAGIC `found.save(path)` with a path in a volume, and then `dpl_spark.load(path, spark=spark)`.

# COMMAND ----------

new_edges = spark.createDataFrame([(600, 0), (600, 3), (601, 1), (601, 4)], "src long, dst long")
display(found.predict(new_edges))
