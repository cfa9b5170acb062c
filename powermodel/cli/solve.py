"""`racopf solve`: one dispatch."""

import argparse
import dataclasses
import json
import sys

from conic.runtime.progress import progress_on_stderr
from powermodel.cli import common, outputs
from powermodel.data.models import relaxations
from powermodel.readers.writer import check_name, write_case

EXAMPLES = """\
examples:
  racopf solve ieee118
  racopf solve ieee14 --gamma 0.5 --beta fixed --objective worst
  racopf solve grid.m --model ac --save-case solved.m
  racopf solve grid.m --model ac --bound sdp
  racopf solve grid.m --wind farms.csv --correlation 0.3 --json > result.json
  racopf solve grid.m --wind farms.csv --series day.csv --at "2020-07-06 18:00"
  racopf solve grid.m --wind farms.csv --errors past.csv --risk 0.05 --units units.csv --curtail
  racopf solve ieee118 --model dc --max-participants 5 --time-limit 60
  racopf solve grid.m --wind farms.csv --model dc --outages all --emergency 1.2

exit status: 0 a dispatch was found, 1 none was, 2 bad input"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser)
    solver = parser.add_argument_group("solver")
    solver.add_argument("--gap", type=float, default=1e-4, help="at which a search ends (default 1e-4)")
    solver.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="then give the best dispatch so far"
    )
    solver.add_argument(
        "--bound",
        choices=relaxations(),
        help="for --model ac, the relaxation that gives the gap (default soc)",
    )
    solver.add_argument(
        "--no-screen",
        dest="screen",
        action="store_false",
        help="hold every limit from the start; same answer",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every element")
    parser.add_argument(
        "--save-case",
        type=outputs.file_name(check_name),
        metavar="FILE.m",
        help="write the solved case, for MATPOWER",
    )
    outputs.add_plot_argument(parser)


def run(args: argparse.Namespace) -> int:
    inputs = common.load(args, gap=args.gap, time_limit=args.time_limit, screen=args.screen, bound=args.bound)

    from powermodel.data.cautions import cautions
    from powermodel.reporting.dispatch import report
    from powermodel.solving import solve

    with progress_on_stderr("powermodel.progress"), progress_on_stderr("branchbound.progress"):
        dispatch = solve(*inputs)
    warnings = cautions(dispatch)
    shown = dataclasses.replace(dispatch, remarks=tuple(r for r in dispatch.remarks if r not in warnings))
    print(json.dumps(dispatch.to_dict(), allow_nan=False) if args.json else report(shown))
    common.warn(warnings)
    if not dispatch.found:
        for path in filter(None, (args.save_case, args.plot)):
            print(f"racopf: there is no dispatch, so {path} was not written", file=sys.stderr)
        return 1
    if args.save_case:
        write_case(dispatch, args.save_case)
    if args.plot:
        from powermodel.reporting.plots import plot

        plot(dispatch, args.plot)
    return 0
