"""Finding a dispatch: build the model, search, bring back broken limits, and read the answer."""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

import branchbound
import conic
from conic.problem import unchecked
from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.data.arrays import Floats
from powermodel.data.cautions import cautions
from powermodel.data.dispatch import Dispatch
from powermodel.data.options import Options
from powermodel.data.security import by_outage, rounded_up, with_security
from powermodel.formulation import Formulation
from powermodel.formulation.bounding import tightened
from powermodel.formulation.build import Constraints
from powermodel.formulation.early_stop import EarlyStop, StoppedEarly
from powermodel.formulation.fitting import Fitted, fitted
from powermodel.formulation.screening import Screen
from powermodel.studies.inputs import Case, Farms, Inputs, prepare

_SMALL_COST = 0.01
# With fewer variables than this, watching a solve costs more than giving one up early saves.
_WATCHED_SIZE = 2500
# Before an AC search for a commitment, that of the relaxation gets so many nodes, and this share of the time.
_BOUND_NODES, _BOUND_TIME = 100, 1 / 3


def solve(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    constraints: Constraints = (),
    **flags: Any,
) -> Dispatch:
    """Find one dispatch; with no wind, the ordinary optimal power flow.

    `case` is a `Network`, a file or a study's name, and `wind` a `Wind` or a file. A study brings its farms
    if `wind` is None; `Wind()` drops them. `flags` are the fields of `Options`, `correlation` or
    `covariance`, and a `series` (a file, a dict of arrays or a data frame) with the time to solve it `at`.
    `constraints` are functions of `(model, period)` that add constraints or costs to a convex
    model, as docs/extending-dispatch.md shows; their prices come back in `Dispatch.shadow_prices`.
    """
    return Session(case, wind, options, constraints=constraints, **flags).solve()


class Session:
    """One problem, to be solved for several values of Γ. It takes the arguments of `solve`.

    It keeps the solver's analysis, and what it has learnt about the limits. Use one for each thread.
    """

    def __init__(
        self,
        case: Case,
        wind: Farms = None,
        options: Options | None = None,
        *,
        constraints: Constraints = (),
        **flags: Any,
    ) -> None:
        self.inputs, self._constraints = prepare(case, wind, options, **flags), constraints
        self.analyses = 0  # how many times a problem had to be analysed
        self._screen = Screen(self.inputs.options.screen)
        self._early_stop = EarlyStop(self._screen)
        self._solver: conic.Solver | None = None
        self._cost_size: float | None = None
        self._fitted: Fitted | None = None

    def solve(self, gamma: float | None = None) -> Dispatch:
        """The dispatch at this Γ; by default, at the options' own."""
        options = self.inputs.options
        if gamma is not None:
            options = dataclasses.replace(options, gamma=gamma)
        with stopwatch(options.time_limit) as clock:
            self._fitted = self._fitted or fitted(self.inputs, clock)
            network, (wind, remarks) = self.inputs.network, self._fitted
            dispatch = self._solve_model(Inputs(network, wind, options), clock)
            if options.outages:
                dispatch = with_security(dispatch)
                with contextlib.suppress(KeyboardInterrupt):  # it ends the explaining, and keeps the answer
                    dispatch = with_security(dispatch, **self._about_outages(dispatch, clock))
        return dataclasses.replace(
            dispatch, seconds=clock.seconds, remarks=dispatch.remarks + remarks + cautions(dispatch)
        )

    def _solve_model(self, inputs: Inputs, clock: Stopwatch) -> Dispatch:
        return (self._solve_ac if inputs.options.kind.exact else self._solve_conic)(inputs, clock)

    def _about_outages(self, secure: Dispatch, clock: Stopwatch) -> dict[str, Any]:
        """In the time left: the same solve without outages, and the emergency factor that would do."""
        network, wind, options = secure.network, secure.wind, secure.options
        if secure.interrupted or clock.left == 0:
            return {}
        is_convex = not (options.has_decisions or options.kind.exact)
        # Without duals there are no prices, and no limit is listed even if it binds.
        has_duals = secure.status == "optimal" and np.isfinite(secure.price).any()
        if has_duals and is_convex and not by_outage(network, secure.binding):
            plain = secure
        else:
            without = dataclasses.replace(options, outages=None, emergency=None)
            plain = self._solve_model(Inputs(network, wind, without), clock)
        cost = plain.objective if plain.found and plain.status != "limit" else None
        findings = {"status_without_outages": str(plain.status), "cost_without_outages": cost}
        if secure.status == "infeasible" and plain.found and not options.kind.exact:
            findings["emergency_needed"] = self._least_emergency(Inputs(network, wind, options), clock)
        return findings

    def _least_emergency(self, inputs: Inputs, clock: Stopwatch) -> float | None:
        from powermodel.formulation.emergency import least_emergency

        network, wind, options = inputs

        def build(factor: float) -> Formulation:
            eased = dataclasses.replace(options, emergency=factor, counterpart="convex")
            return Formulation(Inputs(network, wind, eased), self._screen, constraints=self._constraints)

        rate_a, complete = network.branches.rating, build(1.0).period.fleet.complete
        least = least_emergency(lambda factor: build(factor).assembly, rate_a, self._screen, clock, complete)
        return least and rounded_up(least)

    def _solve_ac(self, inputs: Inputs, clock: Stopwatch) -> Dispatch:
        """The relaxation goes first: it gives the start, the bound, and any proof of infeasibility."""
        network, wind, options = inputs
        relaxation = dataclasses.replace(options, counterpart="convex", bound=None)
        share = _BOUND_TIME if options.commit else 1.0
        with stopwatch(clock.left and share * clock.left) as part:
            relaxed = self._solve_conic(Inputs(network, wind, relaxation), part)
        remarks: tuple[str, ...] = ()
        if options.kind != relaxation.kind and relaxed.status != "infeasible" and not relaxed.interrupted:
            with stopwatch(clock.left and _BOUND_TIME * clock.left) as part:
                tighter = dataclasses.replace(relaxation, bound=options.bound)
                relaxed, remarks = tightened(relaxed, self._solve_conic(Inputs(network, wind, tighter), part))
        remaining = dataclasses.replace(options, time_limit=clock.left)
        if options.commit:
            from powermodel.ac.commitment import solve as solve_ac
        elif len(wind) or options.outages:
            from powermodel.ac.robust import solve as solve_ac
        else:
            from powermodel.ac.opf import solve as solve_ac
        dispatch = solve_ac(network, wind, remaining, relaxed)
        return dataclasses.replace(dispatch, options=options, remarks=dispatch.remarks + remarks)

    def _solve_conic(self, inputs: Inputs, clock: Stopwatch) -> Dispatch:
        """Solve with the limits that the screen holds, and again with more until the answer breaks none."""
        tally, self._early_stop.may_doubt = _Tally(), True
        while (dispatch := self._round(inputs, tally, clock)) is None:
            tally.rounds += 1
        return dispatch

    def _round(self, inputs: Inputs, tally: "_Tally", clock: Stopwatch) -> Dispatch | None:
        """Build and solve the model once. None if that has shown how to build a better one."""
        formulation = Formulation(inputs, self._screen, self._cost_size, self._constraints)
        solver = self._solver_for(formulation.assembly.problem)
        try:
            if inputs.options.has_decisions and self._relaxation_adds_limits(solver, tally, clock):
                return None
            result = self._search(formulation, solver, tally, clock)
        except StoppedEarly as stop:
            tally.iterations += stop.iterations
            return self._refutation(formulation, tally, clock) if stop.seems_infeasible else None
        if self._answer_adds_limits(result, inputs.options) or self._stops_screening(result):
            return None
        if self._rescales(result, formulation.assembly.cost_unit):
            tally.bound = -math.inf
            return None
        fields = tally.fields(self._screen) | {"bound": tally.bound, "interrupted": result.interrupted}
        return formulation.dispatch(result, clock.left, **fields)

    def _refutation(self, formulation: Formulation, tally: "_Tally", clock: Stopwatch) -> Dispatch | None:
        """A doubt that cannot be proved is not raised again."""
        self._early_stop.may_doubt = False
        return formulation.refutation(clock.left, **tally.fields(self._screen))

    def _answer_adds_limits(self, result: branchbound.Result, options: Options) -> bool:
        """Ctrl-C is raised again here, unless it ended a search whose best point keeps every limit."""
        point = None if result.status == "unbounded" else result.x
        broken = point is not None and self._screen.add_violated(point)
        if result.interrupted and (broken or point is None or not options.has_decisions):
            raise KeyboardInterrupt
        return broken

    def _stops_screening(self, result: branchbound.Result) -> bool:
        """The missing limits may be why a solve went wrong. If so, all are held from now on."""
        suspect = result.status in ("unbounded", "failed", "inaccurate")
        return suspect and self._screen.hold_more(generated=result.status == "unbounded")

    def _relaxation_adds_limits(self, solver: conic.Solver, tally: "_Tally", clock: Stopwatch) -> bool:
        """A search is too dear to repeat for limits that its relaxation already breaks."""
        if not self._screen.left_out:
            return False
        relaxed = solver.solve(time_limit=clock.left)
        tally.iterations += relaxed.iterations
        return relaxed.status == "optimal" and self._screen.add_violated(relaxed.x)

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
        self, formulation: Formulation, solver: conic.Solver, tally: "_Tally", clock: Stopwatch
    ) -> branchbound.Result:
        problem, options = formulation.assembly.problem, formulation.inputs.options
        checked = math.inf

        def breaks_a_limit(progress: branchbound.Progress) -> bool:
            """Stop at the first such incumbent: all that the search proves from there on would be lost."""
            nonlocal checked
            if progress.x is None or progress.objective >= checked:
                return False
            checked = progress.objective
            if self._screen.is_violated(progress.x):
                return True
            tally.incumbent = progress.x
            return False

        # Only a start's integers need be right. They come first, so more limits do not move them.
        start = None if tally.incumbent is None else np.resize(tally.incumbent, problem.q.size)
        result = branchbound.solve(
            problem,
            gap=options.gap,
            time_limit=clock.left,
            node_limit=_BOUND_NODES if options.kind.exact else None,
            heuristic=formulation.period.fleet.complete,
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
            callback=self._early_stop if problem.q.size > _WATCHED_SIZE else None,
        )
        self.analyses += 1
        return self._solver


@dataclasses.dataclass
class _Tally:
    """What the rounds of one solve have cost and found so far."""

    rounds: int = 1
    iterations: int = 0
    nodes: int = 0
    bound: float = -math.inf  # $/h; each round solves a relaxation, so the best of their bounds holds
    incumbent: Floats | None = None  # the best point of a search that broke no limit

    def fields(self, screen: Screen) -> dict[str, Any]:
        """Its part of a `Dispatch`."""
        details = {"screening": {"rounds": self.rounds, "left_out": screen.left_out}}
        return {"iterations": self.iterations, "nodes": self.nodes, "details": details}
