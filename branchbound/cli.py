"""The `misocp` command: solve a CBF, SDPA, MPS, QPS or LP file, with or without integers."""

import argparse
import contextlib
import io
import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import branchbound
from conic import InputError, Problem, Solver
from conic.formats import ProblemFile, read_file
from conic.formats.values import read_values
from conic.runtime.atomic import replacing
from conic.runtime.progress import progress_on_stderr
from conic.settings import METHODS

# Of the JSON object and of the solution file.
FORMAT = 1

_EXAMPLES = """\
examples:
  misocp model.mps
  misocp portfolio.cbf.gz --time-limit 60 --gap 0.01 --verbose
  misocp model.lp --json --solution model.sol
  misocp model.lp --start model.sol
  misocp model.lp --iis

A search that takes more than a few seconds tells of its progress on standard error.
Ctrl-C ends the search, and reports the best solution so far and the bound.

exit status: 0 a solution was found, 1 none was, 2 bad input, 130 Ctrl-C;
with --iis, 0 a subset was found, 1 none was"""

_MEANINGS = {
    "inaccurate": "a solution that could not be proved optimal to the tolerance",
    "infeasible": "no point meets the constraints",
    "unbounded": "the objective improves without limit",
    "failed": "numerical trouble ended the solve",
}
_IRREDUCIBLE = {
    True: "The subset is irreducible: without any one of them, the others can be met.",
    False: "The subset is not known to be irreducible: some of them may not be needed.",
}
_NO_SUBSET = {
    "feasible": "some point meets all the constraints",
    "unknown": "no point was found, nor a proof that there is none",
}
# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return _run(_parser().parse_args(argv))
    except InputError as error:
        print(f"misocp: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("misocp: out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("misocp: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="misocp",
        description="Solve a linear, quadratic, conic or semidefinite program, with or without integers.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="CBF, SDPA, MPS, QPS or LP, plain or gzipped")
    add("--time-limit", type=float, metavar="SECONDS", help="for the solve, after the file is read")
    add("--node-limit", type=int, metavar="N", help="stop after this many nodes")
    add("--gap", type=float, default=1e-4, help="stop at this relative gap (default %(default)g)")
    add("--tol", type=float, default=1e-8, help="of each conic solve (default %(default)g)")
    add("--method", choices=METHODS, default="interior", help="for an LP (default %(default)s)")
    add("--threads", type=int, default=1, metavar="N", help="default 1, which is reproducible")
    add("--solution", metavar="FILE", help="write the name and value of each variable")
    add("--start", metavar="FILE", help="begin from these values, as lines of a name and a number")
    add(
        "--iis",
        action="store_true",
        help="list a few constraints that cannot hold together, and do not solve",
    )
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add("-v", "--verbose", action="store_true", help="log every step to standard error")
    add("--version", action=_Version, nargs=0, help="show the version and exit")
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        try:
            print("misocp", metadata.version("racopf"))
        except metadata.PackageNotFoundError:
            print("misocp (not installed)")
        parser.exit()


def _run(args: argparse.Namespace) -> int:
    source = _read(args.file)
    if args.iis:
        return _explain(source, args)
    problem = source.problem
    names = [f"x{j}" for j in range(problem.q.size)] if source.variables is None else source.variables
    start = _start(args.start, names, problem.q.size)
    if args.solution is not None:
        _check_target(args.solution, args.file)
    if args.method != "interior" and problem.integers:
        raise InputError(f"--method {args.method} is for an LP, and this problem has integers", args.file)
    options = ("gap", "time_limit", "node_limit", "threads", "tol", "verbose")
    # The log must not get into the JSON.
    with contextlib.redirect_stdout(sys.stderr), progress_on_stderr("branchbound.progress", _WithValues()):
        solver = None if args.method == "interior" else Solver(problem, method=args.method)
        given = {name: getattr(args, name) for name in options}
        result = branchbound.solve(problem, solver=solver, **start, **given)
    try:
        print((_as_json if args.json else _report)(problem, len(names), result), flush=True)
    finally:
        if args.solution is not None:
            with replacing(args.solution) as file:
                file.write(_solution_text(result, names).encode())
    return _INTERRUPTED if result.interrupted else 0 if _has_solution(result) else 1


def _read(path: str) -> ProblemFile:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        source = read_file(path)
    for warning in caught:
        print(f"misocp: warning: {warning.message}", file=sys.stderr)
    return source


def _start(path: str | None, names: list[str], size: int) -> dict[str, Any]:
    """The variables that the reader added come after the file's own, and are left for the search to find."""
    if path is None:
        return {}
    return {"start": np.pad(read_values(path, names), (0, size - len(names)), constant_values=np.nan)}


class _WithValues(logging.Formatter):
    def format(self, record: Any) -> str:
        values = {"objective": record.progress.objective, "bound": record.progress.bound}
        return record.getMessage() + "".join(f", {k} {v:.8g}" for k, v in values.items() if math.isfinite(v))


def _explain(source: ProblemFile, args: argparse.Namespace) -> int:
    for flag in ("start", "solution", "node_limit"):
        if getattr(args, flag) is not None:
            raise InputError(f"--iis does not solve the problem, so it takes no --{flag.replace('_', '-')}")
    found = branchbound.infeasible_subset(source.problem, args.time_limit)
    # A range or a cone has several rows under one name.
    names = list(dict.fromkeys(f"row {i}" if source.rows is None else source.rows[i] for i in found.rows))
    names += [source.sets[k] for k in found.sets if source.sets]
    if args.json:
        fields = {name: getattr(found, name) for name in ("status", "irreducible", "interrupted", "seconds")}
        print(json.dumps({"format": FORMAT, **fields, "constraints": names}), flush=True)
    elif found.status == "infeasible":
        whole = ", with the integers whole" if source.problem.integers else ""
        print(f"infeasible: no point meets these constraints ({len(names):,}){whole}")
        print("\n".join(f"  {name if name.isprintable() else ascii(name)}" for name in names))
        print(_IRREDUCIBLE[found.irreducible], flush=True)
    else:
        print(f"{found.status}: {_NO_SUBSET[found.status]}", flush=True)
    return _INTERRUPTED if found.interrupted else int(found.status != "infeasible")


def _check_target(target: str, source: str) -> None:
    """Refuse now what would otherwise be refused after a long search."""
    if os.path.isfile(target) and os.path.samefile(target, source):
        raise InputError("the solution would overwrite the problem", target)
    if os.path.isdir(target or "."):
        raise InputError("cannot be written: it is a folder", target or ".")
    folder = os.path.dirname(target) or "."
    if not os.path.exists(target) and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError("cannot be written: its folder is missing or read-only", target)


def _has_solution(result: branchbound.Result) -> bool:
    return result.x is not None and result.status != "unbounded"


def _integers(problem: Problem, variables: int) -> int:
    return sum(j < variables for j in problem.integers)


def _as_json(problem: Problem, variables: int, result: branchbound.Result) -> str:
    fields: dict[str, Any] = {"format": FORMAT, "status": str(result.status)}
    for name in ("objective", "bound", "gap", "nodes", "iterations", "seconds", "root_seconds"):
        value = getattr(result, name)
        fields[name] = value if math.isfinite(value) else None
    fields |= {
        "interrupted": result.interrupted,
        "sense": "maximise" if problem.negated else "minimise",
        "variables": variables,
        "integers": _integers(problem, variables),
        "rows": problem.b.size,
    }
    return json.dumps(fields, allow_nan=False)


def _report(problem: Problem, variables: int, result: branchbound.Result) -> str:
    meaning = _MEANINGS.get(result.status)
    if result.status == "limit":
        meaning = "interrupted" if result.interrupted else "stopped"
        meaning += " before the gap closed" if _has_solution(result) else " before a solution was found"
    cones = len(problem.cones.soc) + sum(len(each.kind.sizes(each.given)) for each in problem.cones.listed)
    lines = {
        "problem": f"{'maximise' if problem.negated else 'minimise'}; variables {variables:,} "
        f"({_integers(problem, variables):,} integer), "
        f"rows {problem.b.size:,}, cones {cones:,}",
        "status": f"{result.status}: {meaning}" if meaning else str(result.status),
    }
    for name, digits in (("objective", 10), ("bound", 10), ("gap", 2)):
        if math.isfinite(value := getattr(result, name)):
            lines[name] = f"{value + 0.0:.{digits}g}"
    if problem.integers or problem.sos:
        lines["nodes"] = f"{result.nodes:,}"
    lines |= {"iterations": f"{result.iterations:,}", "seconds": f"{result.seconds:.3f}"}
    return "\n".join(f"{name:<12}{text}" for name, text in lines.items())


def _solution_text(result: branchbound.Result, names: list[str]) -> str:
    """With no solution there is only the heading, so that an earlier run's values cannot pass for these."""
    lines = [f"# misocp solution, format {FORMAT}", f"# status {result.status}"]
    if result.x is not None and _has_solution(result):
        lines.append(f"# objective {float(result.objective)!r}")
        lines += [f"{name} {value!r}" for name, value in zip(names, result.x.tolist(), strict=False)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.exit(main())
