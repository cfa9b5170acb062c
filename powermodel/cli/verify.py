"""`racopf verify`: a saved dispatch against the true AC equations."""

import argparse
import dataclasses

from conic.errors import InputError
from powermodel.ac.verify.verification import SCENARIOS, TOLERANCE, verify
from powermodel.cli import common
from powermodel.readers import tables
from powermodel.readers.dispatch import read_dispatch
from powermodel.reporting.verification import report
from powermodel.studies.inputs import prepare

EXAMPLES = """\
The time, wind, gamma and kind of line limit are the result's own, unless a flag replaces them.

examples:
  racopf solve ieee14 --json > result.json
  racopf verify ieee14 --dispatch result.json
  racopf verify grid.m --dispatch evening.json --series day.csv
  racopf verify ieee14 --dispatch result.json --gamma 1.5 --scenarios 10000 --json

exit status: 0 nothing broke, 1 a limit is broken, 2 bad input"""

# These shape a solve, and mean nothing once its result is given.
_SOLVE_ONLY = (
    *("correlation", "covariance", "model", "beta", "signed", "objective", "counterpart", "vref"),
    *("max_participants", "min_share", "commit"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser, without=_SOLVE_ONLY)
    parser.add_argument("--dispatch", metavar="RESULT.json", required=True, help="from racopf solve --json")
    parser.add_argument(
        "--scenarios", type=int, default=SCENARIOS, help=f"winds to draw from the box (default {SCENARIOS})"
    )
    parser.add_argument("--seed", type=int, default=0, help="of those draws (default 0)")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="PU",
        help=f"the excess that counts as breaking a limit (default {TOLERANCE:g})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every violation")


def run(args: argparse.Namespace) -> int:
    flags = common.given_flags(args)
    series, at = flags.pop("series", None), flags.pop("at", None)
    # The series may name farms that only the dispatch knows, so it is read with the dispatch.
    network, wind, _ = common.load(args, series=None, at=None)
    dispatch = read_dispatch(args.dispatch, network, series=series, at=at)
    common.warn(dispatch.network.notes[len(network.notes) :])
    if not dispatch.found:
        raise InputError(f"holds no dispatch: its solve ended {dispatch.status}", args.dispatch)
    if flags.pop("wind", None) is not None:
        if len(wind) and (series is not None or tables.has_time(network, dispatch.network.time)):
            wind = prepare(network, wind, series=series, at=at or dispatch.network.time).wind
        dispatch = dataclasses.replace(dispatch, wind=wind)
    dispatch = dataclasses.replace(dispatch, options=dataclasses.replace(dispatch.options, **flags))
    result = verify(dispatch, scenarios=args.scenarios, seed=args.seed, tolerance=args.tolerance)
    common.show(args, result.to_dict(), report(result))
    common.warn(result.warnings)
    return 0 if result.holds else 1
