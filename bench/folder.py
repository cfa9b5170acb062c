"""The solvers on a folder of CBF, MPS, QPS, LP or .mat files. The word `folder` may be left out."""

import argparse
from pathlib import Path

from bench import harness, problems


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("folder", type=Path, help="or a single file")
    harness.add_arguments(parser)
    args = parser.parse_args(argv)
    results = harness.measure(args.folder.resolve().name, problems.folder(args.folder), args)
    return harness.conclude(results, args)
