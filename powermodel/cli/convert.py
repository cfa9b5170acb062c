"""`racopf convert`: any case as a MATPOWER file."""

import argparse
import os

from conic.errors import InputError
from powermodel.cli import common, outputs
from powermodel.data.balance import stored_balance
from powermodel.readers.writer import check_name, write_case
from powermodel.reporting.text import counted
from powermodel.studies.inputs import prepare

EXAMPLES = """\
The file keeps the case's voltages and outputs, its names and ids, and what is out of service.

examples:
  racopf convert grid.raw -o grid.m
  racopf convert grid.raw --units costs.csv -o grid.m
  racopf convert grid.mat -o grid.m --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a .raw, .mat or .m file, or a bundled study")
    parser.add_argument("-o", "--output", required=True, type=outputs.file_name(check_name), metavar="FILE.m")
    parser.add_argument("--units", metavar="FILE.csv", help="costs for gencost: cost_linear and the like")
    parser.add_argument("--json", action="store_true", help="print the case's size as one JSON object")


def run(args: argparse.Namespace) -> int:
    network = prepare(args.case, units=args.units).network
    common.warn(network.notes)
    if network.path and os.path.exists(args.output) and os.path.samefile(network.path, args.output):
        raise InputError("is the case itself; give the copy another name", args.output)
    if network.terms and not (network.terms.has_costs and network.has_costs):
        common.warn(["the table of units gives no costs, and a case file holds nothing else of it"])
    write_case(network, args.output)

    tables, balance = network.tables, stored_balance(network)
    sizes = {
        "buses": tables.bus,
        "branches": tables.branch,
        "generators": tables.gen,
        "dc_lines": tables.dcline,
    }
    nouns = ("bus", "branch", "generator", "DC line")
    counts = ", ".join(counted(len(table), noun) for table, noun in zip(sizes.values(), nouns, strict=True))
    fields = {"format": 1, "file": args.output} | {key: len(table) for key, table in sizes.items()}
    fields |= {"has_costs": network.has_costs, "stored_point": balance._asdict(), "notes": network.notes}
    report = f"{args.output}: {counts}{', no costs' * (not network.has_costs)}\nThe stored point {balance}."
    common.show(args, fields, report)
    return 0
