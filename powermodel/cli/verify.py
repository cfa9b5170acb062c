"""`racopf verify`: a saved dispatch against the true AC equations."""

import argparse

from conic.errors import InputError
from powermodel.ac.verify.changes import with_wind
from powermodel.ac.verify.verification import SCENARIOS, TOLERANCE
from powermodel.cli import common, outputs, schedule
from powermodel.experiments.verifying import verify
from powermodel.readers import tables
from powermodel.readers.dispatch import read_dispatch
from powermodel.readers.schedule import is_schedule
from powermodel.reporting.verification import report
from powermodel.studies.inputs import prepare
from powermodel.studies.stored import stored_dispatch

EXAMPLES = """\
The time, wind, set, gamma, limits and outages are the result's own, unless a flag replaces them.

examples:
  racopf solve ieee14 --json > result.json
  racopf verify ieee14 --dispatch result.json
  racopf verify grid.raw
  racopf verify grid.m --dispatch evening.json --series day.csv
  racopf verify grid.m --dispatch result.json --errors last-year.csv
  racopf verify ieee14 --dispatch result.json --gamma 1.5 --scenarios 10000 --json
  racopf verify grid.m --dispatch result.json --outages all --emergency 1.2 --plot outages.png

exit status: 0 nothing broke, 1 a limit is broken, 2 bad input"""

# These shape a solve, and mean nothing once its result is given.
_SOLVE_ONLY = (
    *("correlation", "covariance", "model", "beta", "signed", "objective", "counterpart", "vref"),
    *("max_participants", "min_share", "commit", "curtail"),
)
_PASSED_ON = ("scenarios", "seed", "tolerance", "errors", "workers", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser, without=(*_SOLVE_ONLY, "errors"))
    parser.add_argument(
        "--dispatch",
        "--schedule",
        metavar="RESULT.json",
        help="from racopf solve or schedule; by default the case's own point",
    )
    parser.add_argument(
        "--scenarios", type=int, default=SCENARIOS, help=f"winds to draw from the set (default {SCENARIOS})"
    )
    parser.add_argument(
        "--errors",
        "--replay",
        nargs="?",
        const=True,
        metavar="FILE.csv",
        help="also replay these past errors; with no file, those that the dispatch was fitted to",
    )
    parser.add_argument("--seed", type=int, default=0, help="of those draws (default 0)")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="PU",
        help=f"the excess that counts as breaking a limit (default {TOLERANCE:g})",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="cores for the outages (default all)")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="or this Dask cluster (needs the cluster extra)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every violation")
    outputs.add_plot_argument(parser, "the worst outages, or without any the broken limits")


def run(args: argparse.Namespace) -> int:
    if args.dispatch is not None and is_schedule(args.dispatch):
        return schedule.verify(args)
    flags = common.given_flags(args)
    series, at = flags.pop("series", None), flags.pop("at", None)
    # The series may name farms that only the dispatch knows, and a set may need its past errors.
    later = dict.fromkeys(("series", "at", "set", "budget", "risk", "units", *common.OUTAGE_FLAGS))
    network, wind, _ = common.load(args, **later)
    if args.dispatch is None:
        dispatch = stored_dispatch(args.case, flags.pop("wind", None), series=series, at=at)
        common.warn(dispatch.remarks * args.json)
    else:
        dispatch = read_dispatch(args.dispatch, network, series=series, at=at)
    common.warn(dispatch.network.notes[len(network.notes) :])
    if not dispatch.found:
        raise InputError(f"holds no dispatch: its solve ended {dispatch.status}", args.dispatch)
    if flags.pop("wind", None) is not None:
        if len(wind) and (series is not None or tables.has_time(network, dispatch.network.time)):
            wind = prepare(network, wind, series=series, at=at or dispatch.network.time).wind
        dispatch = with_wind(dispatch, wind)
    result = verify(dispatch, **{name: getattr(args, name) for name in _PASSED_ON}, progress=True, **flags)
    common.show(args, result.to_dict(), report(result))
    common.warn(result.warnings)
    if args.plot:
        from powermodel.reporting.plots import plot

        plot(result, args.plot)
    return 0 if result.holds else 1
