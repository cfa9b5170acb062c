"""Finding a dispatch: build the model, search, bring back broken limits, and read the answer."""

import contextlib
import dataclasses
import math
import time
from typing import Any

import numpy as np

import branchbound
import conic
from conic.problem import unchecked
from conic.runtime.pauses import excusing
from powermodel.data.cautions import cautions
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Floats
from powermodel.data.options import Options
from powermodel.formulation import Formulation
from powermodel.formulation.lookout import GivenUp, Lookout
from powermodel.formulation.screening import Screen
from powermodel.studies.inputs import Case, Farms, Inputs, prepare

_SMALL_COST = 0.01
# With fewer variables than this, watching a solve costs more than giving one up early saves.
_WATCHED_SIZE = 2500


def solve(case: Case, wind: Farms = None, options: Options | None = None, **flags: Any) -> Dispatch:
    """Find one dispatch; with no wind, the ordinary optimal power flow.

    `case` is a `Network`, a file or a study's name, and `wind` a `Wind` or a file. `flags` are the fields of
    `Options`, and `correlation` or `covariance`. All are described in docs/dispatch.md.
    """
    return Session(case, wind, options, **flags).solve()


class Session:
    """One problem, to be solved for several values of Γ. It takes the arguments of `solve`.

    It keeps the solver's analysis, and what it has learnt about the limits. Use one for each thread.
    """

    def __init__(self, case: Case, wind: Farms = None, options: Options | None = None, **flags: Any) -> None:
        self.inputs = prepare(case, wind, options, **flags)
        self.analyses = 0  # how many times a problem had to be analysed
        self._screen = Screen(self.inputs.options.screen)
        self._lookout = Lookout(self._screen)
        self._solver: conic.Solver | None = None
        self._cost_size: float | None = None

    def solve(self, gamma: float | None = None) -> Dispatch:
        """The dispatch at this Γ; by default, at the options' own."""
        network, wind, options = self.inputs
        if gamma is not None:
            options = dataclasses.replace(options, gamma=gamma)
        solve_model = self._solve_ac if options.model == "ac" else self._solve_conic
        clock = _Clock(options.time_limit)
        with excusing(clock.excuse, loading=True):
            dispatch = solve_model(Inputs(network, wind, options), clock)
        return dataclasses.replace(
            dispatch, seconds=clock.seconds, remarks=dispatch.remarks + cautions(dispatch)
        )

    def _solve_ac(self, inputs: Inputs, clock: "_Clock") -> Dispatch:
        """The relaxation goes first: it gives the start, the bound, and any proof of infeasibility."""
        network, wind, options = inputs
        relaxation = dataclasses.replace(options, model="soc", counterpart="convex")
        relaxed = self._solve_conic(Inputs(network, wind, relaxation), clock)
        remaining = dataclasses.replace(options, time_limit=clock.left)
        if len(wind):
            from powermodel.ac.robust import solve as solve_ac
        else:
            from powermodel.ac.opf import solve as solve_ac
        return dataclasses.replace(solve_ac(network, wind, remaining, relaxed), options=options)

    def _solve_conic(self, inputs: Inputs, clock: "_Clock") -> Dispatch:
        """Solve with the limits that the screen holds, and again with more until the answer breaks none."""
        screen, options, tally = self._screen, inputs.options, _Tally()
        self._lookout.may_doubt = True
        while True:
            tally.rounds += 1
            formulation = Formulation(inputs, screen, self._cost_size)
            solver = self._solver_for(formulation.assembly.problem)
            try:
                if options.has_decisions and self._relaxation_widens(solver, tally, clock):
                    continue
                result = self._search(formulation, solver, tally, clock)
            except GivenUp as early:
                tally.iterations += early.iterations
                if early.seems_infeasible:
                    if refuted := formulation.refutation(clock.left, **tally.fields(screen)):
                        return refuted
                    self._lookout.may_doubt = False
                continue
            point = None if result.status == "unbounded" else result.x
            broken = point is not None and screen.widen(point)
            if result.interrupted and (broken or point is None or not options.has_decisions):
                raise KeyboardInterrupt
            if result.status in ("unbounded", "failed", "inaccurate") and screen.left_out and not broken:
                screen.active = False
            elif not broken and self._rescales(result, formulation.assembly.cost_unit):
                tally.bound = -math.inf
            elif not broken:
                break
        fields = tally.fields(screen) | {"bound": tally.bound, "interrupted": result.interrupted}
        return formulation.dispatch(result, clock.left, **fields)

    def _relaxation_widens(self, solver: conic.Solver, tally: "_Tally", clock: "_Clock") -> bool:
        """A search is too dear to repeat for limits that its relaxation already breaks."""
        if not self._screen.left_out:
            return False
        relaxed = solver.solve(time_limit=clock.left)
        tally.iterations += relaxed.iterations
        return relaxed.status == "optimal" and self._screen.widen(relaxed.x)

    def _rescales(self, result: branchbound.Result, unit: float) -> bool:
        """Whether the cost is too small in this unit to be trusted. If so, it is the unit from now on.

        The solver's gap is absolute for a cost below 1. A price of shedding far above all others, which then
        sets the unit and is never paid, would hide an error as large as the differences between the units.
        """
        size = max(abs(result.objective) * unit, 1.0)
        if too_small := result.status == "optimal" and size < _SMALL_COST * unit:
            self._cost_size = size
        return too_small

    def _search(
        self, formulation: Formulation, solver: conic.Solver, tally: "_Tally", clock: "_Clock"
    ) -> branchbound.Result:
        problem, options = formulation.assembly.problem, formulation.inputs.options
        checked = math.inf

        def breaks_a_limit(progress: branchbound.Progress) -> bool:
            """Stop at the first such incumbent: all that the search proves from there on would be lost."""
            nonlocal checked
            if progress.x is None or progress.objective >= checked:
                return False
            checked = progress.objective
            if self._screen.breaks(progress.x):
                return True
            tally.incumbent = progress.x
            return False

        # Only a start's integers need be right. They come first, so more limits do not move them.
        start = None if tally.incumbent is None else np.resize(tally.incumbent, problem.q.size)
        result = branchbound.solve(
            problem,
            gap=options.gap,
            time_limit=clock.left,
            heuristic=formulation.fleet.complete,
            start=start,
            callback=breaks_a_limit if options.has_decisions and self._screen.left_out else None,
            solver=solver,
        )
        tally.iterations += result.iterations
        tally.nodes += result.nodes
        if result.status != "inaccurate" or problem.integers:
            tally.bound = max(tally.bound, result.bound * formulation.assembly.cost_unit)
        return result

    def _solver_for(self, problem: conic.Problem) -> conic.Solver:
        """A solver of the problem without its integers: the last one, if its pattern can hold the problem."""
        solver = self._solver
        if solver is not None and (solver.problem.cones, solver.problem.q.size) == (
            problem.cones,
            problem.q.size,
        ):
            with contextlib.suppress(conic.InputError):
                P = problem.P if problem.P is not None or solver.problem.P is None else solver.problem.P * 0.0
                solver.update(problem.q, problem.b, problem.A, P, problem.offset)
                return solver
        self._solver = solver = None  # frees its memory first
        self._solver = conic.Solver(
            unchecked(problem, integers=()),
            callback=self._lookout if problem.q.size > _WATCHED_SIZE else None,
        )
        self.analyses += 1
        return self._solver


@dataclasses.dataclass
class _Tally:
    """What the rounds of one solve have cost and found so far."""

    rounds: int = 0
    iterations: int = 0
    nodes: int = 0
    bound: float = -math.inf  # $/h; each round solves a relaxation, so the best of their bounds holds
    incumbent: Floats | None = None  # the best point of a search that broke no limit

    def fields(self, screen: Screen) -> dict[str, Any]:
        """Its part of a `Dispatch`."""
        details = {"screening": {"rounds": self.rounds, "left_out": screen.left_out}}
        return {"iterations": self.iterations, "nodes": self.nodes, "details": details}


class _Clock:
    """Times a solve. It stands still while kernels are compiled or loaded, which happens only once."""

    def __init__(self, limit: float | None) -> None:
        self._limit, self._started = limit, time.perf_counter()

    def excuse(self, seconds: float) -> None:
        self._started += seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def left(self) -> float | None:
        return None if self._limit is None else max(self._limit - self.seconds, 0.0)
