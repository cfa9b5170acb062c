"""The solvers on the conic relaxation of PGLib's cases, checked against the published SOC gaps."""

import argparse

from bench.harness import timing
from bench.harness.pglib import GAP_MARGIN, Published, baseline
from bench.harness.results import Results
from conic import InputError


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench pglib", description=__doc__)
    parser.add_argument("--max-buses", type=int, default=3400, metavar="N", help="default: %(default)s")
    timing.add_arguments(parser)
    args = parser.parse_args(argv)
    rows = {name: row for name, row in baseline().items() if row.buses <= args.max_buses}
    if not rows:
        raise InputError(f"no case has {args.max_buses} buses or fewer")
    results = timing.measure("pglib", [row.case() for row in rows.values()], args)
    return timing.conclude(results, args, _agreement(results, rows))


def _agreement(results: Results, rows: dict[str, Published]) -> str:
    ours = results.solvers[0]
    distances = [
        (abs(rows[record.problem].gap(record.objective) - rows[record.problem].soc_gap), record.problem)
        for record in results.records
        if record.solver == ours and record.claim == "optimal" and record.objective is not None
    ]
    if not distances:
        return ""
    distance, name = max(distances)
    return (
        f"Of {ours}'s optimal answers, the furthest from its published SOC gap is {name}, by {distance:.3f} "
        f"points; more than {GAP_MARGIN} is wrong."
    )
