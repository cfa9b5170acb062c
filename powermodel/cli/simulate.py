"""`racopf simulate`: policies against each other in real time, the letter's Table II."""

import argparse
import sys

from powermodel import readers
from powermodel.cli import common, outputs
from powermodel.cli.lists import add_list, given_lists
from powermodel.experiments.montecarlo import simulate
from powermodel.experiments.montecarlo.experiment import SCENARIOS
from powermodel.reporting.plots import plot
from powermodel.reporting.simulation import report

EXAMPLES = """\
examples:
  racopf simulate ieee14 --scenarios 1000
  racopf simulate ieee118 --gamma 0.5 1 --stress 1.5 --out run118 --plot saving.png
  racopf simulate grid.m --wind farms.csv --samples history.csv --model soc ac
  racopf simulate grid.m --wind farms.csv --errors 2019.csv --replay 2020.csv --model ac

exit status: 0 done, 1 no policy or no time for any scenario, 2 bad input"""

_LISTS = ("gamma", "model")
_PASSED_ON = ("scenarios", "seed", "stress", "samples", "replay", "workers", "scheduler", "out", "time_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("policies (each takes several values)")
    add_list(group, "gamma", "default 1", "G", float)
    add_list(group, "model", "default dc and soc; each is compared with dc, or else with the first")

    add = parser.add_argument_group("scenarios").add_argument
    add("--scenarios", type=int, metavar="N", help=f"how many (default {SCENARIOS:,}, or all the samples)")
    add("--seed", type=int, help="of the draws (default 0)")
    add("--stress", type=float, default=1.0, metavar="X", help="multiply the wind's errors by X (default 1)")
    add("--samples", metavar="FILE.csv", help="your own winds in MW: a row a scenario, a column a farm")
    add(
        "--replay",
        nargs="?",
        const=True,
        metavar="FILE.csv",
        help="past errors to meet (default those of --errors)",
    )

    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="how many cores to use (default all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster (needs the cluster extra)")
    add("--out", metavar="DIR", help="keep finished chunks here, and resume from them")
    add("--gap", type=float, default=1e-4, help="at which the search for a policy ends (default 1e-4)")
    add("--time-limit", type=float, metavar="SECONDS", help="then stop, and report the scenarios done")

    common.add_case_arguments(parser, without=(*_LISTS, *common.OUTAGE_FLAGS))
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    outputs.add_csv_argument(parser, "a row for each model and gamma")
    outputs.add_plot_argument(parser, "the distribution of the cost difference")


def run(args: argparse.Namespace) -> int:
    settings = given_lists(args, *_LISTS) | {name: getattr(args, name) for name in _PASSED_ON}
    try:
        result = simulate(*common.load(args, gap=args.gap), **settings, progress=True)
    except KeyboardInterrupt:
        if args.out:
            print(f"racopf: finished chunks are in {args.out}; the same command resumes", file=sys.stderr)
        raise
    common.show(args, result.to_dict(), report(result))
    if args.csv:
        readers.write_csv(args.csv, result.rows())
    if args.plot:
        plot(result, args.plot)
    return 0 if result.scenarios else 1
