"""Find communities under spark-submit. The arguments are those of `dpl-spark detect`.

spark-submit jobs/detect_communities.py data/sample_edges.tsv -o communities.csv
"""

import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    if find_spec("dpl_spark") is None:  # neither installed nor shipped by --py-files: use this checkout
        sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

    from dpl_spark.cli import main

    status = main(["detect", *sys.argv[1:]])
    if status:  # on success just return: YARN's cluster mode takes an early exit for a failure
        sys.exit(status)
