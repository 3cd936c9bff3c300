"""Time, peak memory and quality of dpl_spark and its peers on the same graphs."""

from benchmarks.shared.harness import absolute, common_parser, run_suite
from benchmarks.shared.suite import ROOT
from benchmarks.speed.speed_cases import SPEED

if __name__ == "__main__":
    parser = common_parser(SPEED, __doc__)
    parser.add_argument(
        "--baseline", type=absolute, metavar="FOLDER", help="another checkout of the package, to compare with"
    )
    parser.add_argument(
        "--repeat-under",
        type=float,
        default=5,
        metavar="SECONDS",
        help="a run shorter than this is made three times, and the median counts (default: 5)",
    )
    parser.add_argument(
        "--pairs", type=int, metavar="N", help="of runs that take turns (default: 3 to 21, by the case)"
    )
    parser.add_argument(
        "--spark3-python",
        type=absolute,
        default=ROOT / ".venv-floor/bin/python",
        help="an interpreter with PySpark 3.5, for GraphFrames (default: that of the floor tests)",
    )
    raise SystemExit(run_suite(SPEED, parser))
