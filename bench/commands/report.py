"""Tables and performance profiles from saved results, of one run or of several together."""

import argparse
from pathlib import Path

from bench.harness.report import markdown, merged, publish
from bench.harness.results import restore


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench report", description=__doc__)
    parser.add_argument(
        "folders", nargs="+", type=Path, help="where two hold the same solve, the first counts"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="also write the files there")
    args = parser.parse_args(argv)
    results = merged([restore(folder) for folder in args.folders])
    print(publish(results, args.output) if args.output else markdown(results))
    return 0
