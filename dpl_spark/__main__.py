"""`python -m dpl_spark`."""

import sys

from dpl_spark.cli import main

if __name__ == "__main__":
    sys.exit(main())
