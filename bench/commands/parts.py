"""What each part of the search gains, by switching it off on a folder of mixed-integer problems."""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np

import branchbound
import conic
from bench.commands.integer import warm_up
from bench.harness import problems, timing
from branchbound.cuts import SEPARATORS
from branchbound.heuristics import HEURISTICS
from branchbound.tree.parts import OTHER_PARTS

# These serve one structure each, and are measured only when they are named.
_SPECIAL = ("choice_bounds", "compliance")
_PARTS = {
    **{name: [name] for name in (*SEPARATORS, *HEURISTICS, *OTHER_PARTS) if name not in _SPECIAL},
    "all cuts": list(SEPARATORS),
    "all heuristics": list(HEURISTICS),
}
_SHIFT_SECONDS, _SHIFT_NODES = 0.1, 10


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench parts", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="or a single file")
    add("--only", metavar="PATTERNS", help="only the problems whose names match, as in 'sssd*,clay'")
    add("--parts", nargs="+", metavar="NAME", default=list(_PARTS), help="names that `without` takes")
    add("--time-limit", type=timing.positive, default=10.0, metavar="S", help="default: %(default)g")
    args = parser.parse_args(argv)

    warm_up("branchbound")
    cases = timing.selected(problems.folder(args.folder), args.only)
    loaded = {case.name: case.scaled().problem for case in cases}
    whole = {name: _measure(problem, [], args.time_limit) for name, problem in loaded.items()}
    names = [name for name, (_, _, is_solved) in whole.items() if is_solved]
    base = np.array([whole[name] for name in names])
    print(f"{timing.machine()}. The {len(names)} problems solved within {args.time_limit:g} s; CPU time.\n")
    print("| without | time | nodes | unsolved | most slowed |\n|---|---:|---:|---:|---|")
    for part in args.parts if names else ():
        runs = np.array([_measure(loaded[name], _PARTS.get(part, [part]), args.time_limit) for name in names])
        slower = (runs[:, 0] + _SHIFT_SECONDS) / (base[:, 0] + _SHIFT_SECONDS)
        larger = (runs[:, 1] + _SHIFT_NODES) / (base[:, 1] + _SHIFT_NODES)
        means = " | ".join(f"{math.exp(np.log(ratios).mean()):.2f}" for ratios in (slower, larger))
        worst = f"{names[slower.argmax()]}, {slower.max():.1f}"
        print(f"| {part} | {means} | {len(names) - int(runs[:, 2].sum())} | {worst} |", flush=True)
    return 0


def _measure(problem: conic.Problem, without: list[str], time_limit: float) -> tuple[float, int, bool]:
    started = time.process_time()
    result = branchbound.solve(problem, time_limit=time_limit, without=without)
    print(".", end="", file=sys.stderr, flush=True)
    return time.process_time() - started, result.nodes, result.status == "optimal"
