"""The iteration log."""

from conic.problem import Problem
from conic.solution import Iterate, Solution


def print_header(problem: Problem, unknowns: int, entries: int) -> None:
    cones = problem.cones
    listed = "".join(f", {len(kind.sizes(given))} {name}" for name, kind, given, _ in cones.listed)
    print(
        f"{problem.q.size} variables, {problem.A.nnz} entries in {problem.b.size} rows: "
        f"{cones.zero} zero, {cones.nonneg} nonnegative, {len(cones.soc)} second-order cones{listed}"
    )
    print(f"system of {unknowns} unknowns, {entries} entries in its factor")
    print("iter       objective           bound   primal     dual      gap kappa/tau       mu   step refined")


def print_iterate(it: Iterate) -> None:
    print(
        f"{it.iteration:4d} {it.objective:15.8e} {it.bound:15.8e} {it.primal_residual:8.1e} "
        f"{it.dual_residual:8.1e} {it.gap:8.1e} {it.kappa / it.tau:9.1e} {it.mu:8.1e} {it.step:6.3f} "
        f"{it.refinements:7d}",
        flush=True,
    )


def print_summary(solution: Solution) -> None:
    phases = ", ".join(f"{name} {1e3 * seconds:.2f}" for name, seconds in solution.seconds.items())
    print(f"{solution.status} after {solution.iterations} iterations; milliseconds: {phases}")
