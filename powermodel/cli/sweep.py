"""`racopf sweep`: cost against Γ, the letter's Table I."""

import argparse

from powermodel import readers
from powermodel.cli import common, outputs
from powermodel.cli.lists import add_list, given_lists
from powermodel.experiments.sweeping import models_for, sweep
from powermodel.reporting.plots import plot
from powermodel.reporting.sweep import report

EXAMPLES = """\
examples:
  racopf sweep ieee14
  racopf sweep ieee118 --objective worst --beta variable --plot sweep.png
  racopf sweep grid.m --wind farms.csv --model soc ac --gamma 0.5 1 --csv sweep.csv
  racopf sweep grid.m --wind farms.csv --errors past.csv --risk 0.01 0.05 0.1 --plot risk.png

exit status: 0 done, 1 no point has a solution, 2 bad input"""

_LISTS = ("gamma", "model", "beta", "objective", "risk")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to sweep (each takes several values)")
    add_list(group, "gamma", "default 0, 0.1 ... 1", "G", float)
    add_list(group, "model", "default dc and soc, or with --outages dc")
    add_list(group, "beta", "default fixed and variable", "{variable,fixed,FILE.csv}")
    add_list(group, "objective", "default all that the model has")
    add_list(
        group, "risk", "several take the place of gamma, with variable beta and expected cost", "R", float
    )
    common.add_case_arguments(parser, without=_LISTS)
    parser.add_argument(
        "--replay",
        nargs="?",
        const=True,
        metavar="FILE.csv",
        help="count the past errors that break a limit in AC; with no file, those of --errors",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="how many cores to use (default all)")
    parser.add_argument("--gap", type=float, default=1e-4, help="at which each search ends (default 1e-4)")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each point")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    outputs.add_csv_argument(parser, "a row for each point")
    outputs.add_plot_argument(parser, "cost against gamma or the risk")


def run(args: argparse.Namespace) -> int:
    lists = given_lists(args, *_LISTS)
    flags = {"gap": args.gap, "time_limit": args.time_limit, "risk": min(lists.get("risk", ()), default=None)}
    if "outages" in args:
        flags["model"] = models_for(lists.get("model"), None, args.outages)[0]
    inputs = common.load(args, **flags)
    result = sweep(*inputs, **lists, replay=args.replay, workers=args.workers, progress=True)
    common.show(args, result.to_dict(), report(result))
    if args.csv:
        readers.write_csv(args.csv, result.to_dict()["runs"])
    if args.plot:
        plot(result, args.plot)
    return 0 if any(point.objective is not None for point in result.runs) else 1
