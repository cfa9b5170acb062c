"""`racopf schedule`: which units to run in each period of a series, and what they give."""

import argparse
import json
import os
import sys
from pathlib import Path

import numpy as np

from conic.errors import InputError
from conic.runtime.progress import progress_on_stderr
from powermodel.cli import common, outputs
from powermodel.data.storage import Storage

EXAMPLES = """\
The study rts brings a day, its units and its battery, with --model dc --commit --curtail --gap 0.01.

examples:
  racopf schedule rts
  racopf schedule rts --series 2020-01-27 --model ac --out day.json --plot day.png
  racopf schedule grid.m --series day.csv --wind farms.csv --units units.csv --commit --model dc
  racopf schedule grid.m --series week.csv --storage battery.csv --horizon 36 --step 24 --out week.json
  racopf verify grid.m --series day.csv --dispatch day.json

exit status: 0 every period has a schedule, 1 not so, 2 bad input"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser, without=("at", "counterpart"))
    add = parser.add_argument_group("schedule").add_argument
    add(
        "--storage",
        metavar="FILE.csv",
        help="bus, power_mw, energy_mwh, efficiency, initial_mwh; none drops a study's",
    )
    add(
        "--horizon",
        metavar="N",
        help="roll through the series in windows of N periods, or of hours as in 36h",
    )
    add("--step", metavar="N", help="keep so many periods of each window (default all)")

    add = parser.add_argument_group("solver").add_argument
    add("--gap", type=float, help="at which a search ends (default 1e-4)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the whole run; then give the best so far")
    add("--workers", type=int, metavar="N", help="cores for the ac model's periods (default all)")

    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print one JSON object, with every period and element")
    add(
        "--out",
        type=outputs.file_name(),
        metavar="FILE.json",
        help="keep the best so far here, and resume from it",
    )
    add("--csv", type=_folder, metavar="FOLDER", help="write a tidy table of each kind of element")
    add(
        "--export",
        type=outputs.file_name(),
        metavar="FILE.cbf",
        help="solve nothing; write the problem for another solver",
    )
    outputs.add_plot_argument(parser, "the output, the reserve, and who is on when")


def run(args: argparse.Namespace) -> int:
    from powermodel.reporting.schedule import report
    from powermodel.scheduling.api import schedule, schedule_problem
    from powermodel.scheduling.inputs import prepare_study

    flags = common.given_flags(args)
    flags["storage"] = Storage() if args.storage == "none" else args.storage
    flags |= {name: value for name in ("gap", "time_limit") if (value := getattr(args, name)) is not None}
    study = prepare_study(args.case, **flags)
    series = study.series
    common.warn([*series.network.notes, *series.wind.notes, *series.notes])
    if args.export:
        import conic

        conic.write(schedule_problem(study), args.export)
        common.show(
            args, {"format": 1, "file": args.export}, f"{args.export}: the problem of all periods, in $"
        )
        return 0

    if args.out and os.path.isfile(args.out):
        print(f"racopf: going on from {args.out}", file=sys.stderr)
    with progress_on_stderr("powermodel.schedule"):
        result = schedule(study, horizon=args.horizon, step=args.step, out=args.out, workers=args.workers)
    print(json.dumps(result.to_dict(), allow_nan=False) if args.json else report(result))
    if not result.stages:
        for path in filter(None, (args.csv, args.plot)):
            print(f"racopf: there is no schedule, so {path} was not written", file=sys.stderr)
        return 1
    if args.csv:
        from powermodel.readers import write_csv

        os.makedirs(args.csv, exist_ok=True)
        for name, records in result.tables().items():
            if records:
                write_csv(Path(args.csv, f"{name}.csv"), records)
    if args.plot:
        from powermodel.reporting.plots import plot

        plot(result, args.plot)
    return 0 if result.found else 1


def verify(args: argparse.Namespace) -> int:
    """`racopf verify`, given a schedule."""
    from powermodel.readers.schedule import read_schedule
    from powermodel.reporting.schedule_verification import report
    from powermodel.scheduling.verification import verify_schedule
    from powermodel.studies.inputs import prepare

    flags = common.given_flags(args)
    for name in ("at", "plot", "scheduler"):
        if getattr(args, name, None) is not None:
            raise InputError(f"is a schedule, and --{name} is for the check of one dispatch", args.dispatch)
    network, wind, _ = prepare(args.case, flags.get("wind"))
    common.warn(network.notes)
    result = read_schedule(args.dispatch, network, series=flags.pop("series", None))
    if flags.pop("wind", None) is not None and result.stages:
        own = result.periods[0].wind
        if not all(
            np.array_equal(getattr(wind, name), getattr(own, name))
            for name in ("bus", "down_mw", "up_mw", "capacity_mw")
        ):
            raise InputError(
                "is a schedule for other farms than those of --wind; --gamma scales its own", args.dispatch
            )
    settings = {name: getattr(args, name) for name in ("scenarios", "seed", "tolerance", "errors", "workers")}
    checked = verify_schedule(result, **settings, **flags)
    common.show(args, checked.to_dict(), report(checked))
    return 0 if checked.holds else 1


def _folder(path: str) -> str:
    if os.path.exists(path) and not os.path.isdir(path):
        raise argparse.ArgumentTypeError(f"{path}: is a file, not a folder")
    outputs.file_name()(os.path.join(path, "periods.csv") if os.path.isdir(path) else path.rstrip(os.sep))
    return path
