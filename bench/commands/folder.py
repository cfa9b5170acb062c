"""The solvers on a folder of CBF, SDPA, MPS, QPS, LP or .mat files. The word `folder` may be left out."""

import argparse
from pathlib import Path

from bench.harness import problems, timing


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("folder", type=Path, help="or a single file")
    timing.add_arguments(parser)
    args = parser.parse_args(argv)
    results = timing.measure(args.folder.resolve().name, problems.folder(args.folder), args)
    return timing.conclude(results, args)
