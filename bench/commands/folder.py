"""The solvers on a folder of CBF, SDPA, MPS, QPS, LP or .mat files. The word `folder` may be left out."""

import argparse
from pathlib import Path

from bench.harness import problems, timing

_ROUGH = 1e-3


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("folder", type=Path, help="or a single file")
    parser.add_argument(
        "--rough",
        metavar="PATTERNS",
        help=f"problems whose known optima are good to {_ROUGH:g} only, as SDPLIB's 'qap*'",
    )
    timing.add_arguments(parser)
    args = parser.parse_args(argv)
    cases = problems.folder(args.folder)
    rough = timing.selected(cases, args.rough) if args.rough else []
    cases = [_roughly(case) if case in rough else case for case in cases]
    results = timing.measure(args.folder.resolve().name, cases, args)
    return timing.conclude(results, args)


def _roughly(case: problems.Case) -> problems.Case:
    known = case.expected
    return case._replace(margin=_ROUGH * max(1.0, abs(known))) if isinstance(known, float) else case
