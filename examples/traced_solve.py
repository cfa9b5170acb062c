"""Trace an interior-point solve, and plot how it converges.

    python examples/traced_solve.py [PICTURE]

The problem is the conic relaxation of the 118-bus dispatch. The picture goes to traced_solve.png in the
current folder, unless a path is given. It needs Matplotlib, which the extra `plot` installs.
"""

import argparse

from matplotlib.figure import Figure

import conic
import powermodel


def trace(problem: conic.Problem, **settings: bool | int) -> list[conic.Iterate]:
    """Every iterate of one solve. A callback that returned True would end it early."""
    iterates: list[conic.Iterate] = []
    solution = conic.solve(problem, callback=iterates.append, **settings)
    if solution.status != "optimal":
        raise SystemExit(f"the solve ended as {solution.status}")
    return iterates


def draw(traces: dict[str, list[conic.Iterate]], path: str) -> None:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplots(2, len(traces), sharex=True, sharey="row", height_ratios=[3, 1], squeeze=False)
    for (top, bottom), (title, iterates) in zip(panels.T, traces.items(), strict=True):
        count = [iterate.iteration for iterate in iterates]
        for measure in ("primal_residual", "dual_residual", "gap"):
            values = [getattr(iterate, measure) for iterate in iterates]
            top.semilogy(count, values, marker=".", label=measure.replace("_", " "))
        top.axhline(conic.Settings().tol, color="grey", linestyle="--", linewidth=1, label="tolerance")
        top.set_title(title)
        # The first iterate is the start, to which no step led.
        bottom.bar(count[1:], [iterate.step for iterate in iterates[1:]], color="grey")
        bottom.set_xlabel("iteration")
        bottom.locator_params(axis="x", integer=True)
    panels[0, 0].legend(frameon=False)
    panels[1, 0].set_ylabel("step length")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description="Plot how the interior-point method converges.")
    parser.add_argument("picture", nargs="?", default="traced_solve.png")
    path = parser.parse_args().picture

    problem = powermodel.conic_problem("ieee118", counterpart="convex")
    traces = {
        "predictor and correctors": trace(problem),
        "plain path following": trace(problem, mehrotra=False, correctors=0),
    }
    for title, iterates in traces.items():
        print(f"{title}: {iterates[-1].objective:,.1f} $/h after {iterates[-1].iteration} iterations")
    draw(traces, path)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
