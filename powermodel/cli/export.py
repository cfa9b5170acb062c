"""`racopf export`: the conic problem, for another solver."""

import argparse

from powermodel.cli import common, outputs
from powermodel.reporting.text import counted

EXAMPLES = """\
The file holds every limit, and its optimum is the cost in $/h that `racopf solve` reports.

examples:
  racopf export ieee118 -o ieee118.cbf
  racopf export grid.m --wind farms.csv --counterpart convex -o grid.cbf.gz
  misocp ieee118.cbf"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser)
    parser.add_argument(
        "-o", "--output", required=True, type=outputs.file_name(), metavar="FILE.cbf", help="or FILE.cbf.gz"
    )
    parser.add_argument("--json", action="store_true", help="print the problem's size as one JSON object")


def run(args: argparse.Namespace) -> int:
    inputs = common.load(args)

    import conic
    from conic.formats.epigraph import epigraph
    from powermodel.formulation import conic_problem

    problem = conic_problem(*inputs)
    conic.write(problem, args.output)
    squares = epigraph(problem).cost.size  # in the file, each is a variable and a cone
    sizes = {
        "variable": problem.q.size + squares,
        "integer": len(problem.integers),
        "linear_row": problem.cones.zero + problem.cones.nonneg,
        "cone": len(problem.cones.soc) + len(problem.cones.hermitian) + squares,
    }
    fields = {"format": 1, "file": args.output} | {f"{key}s": size for key, size in sizes.items()}
    counts = ", ".join(counted(size, key.replace("_", " ")) for key, size in sizes.items())
    common.show(args, fields, f"{args.output}: {counts}")
    return 0
