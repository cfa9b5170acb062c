"""The AC optimal power flow, with any wind at its forecast."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conic.modelling import Label
from conic.nlp import Expression, NlpSolution, Program
from conic.runtime.stopwatch import Stopwatch, stopwatch
from conic.solution import Status
from powermodel.ac import grid, start
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.limits import LimitDuals, binding_limits, by_value
from powermodel.data.naming import element_name
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.wind import Wind

# A point that misses no equation or limit by more than this, per unit, is a dispatch.
FEASIBLE = 1e-6
# A limit binds if it is tight, and its dual is above this share of a typical price.
_WORTHLESS = 1e-5


class Parts(NamedTuple):
    """What a `Dispatch` is read from."""

    vm: Expression
    va: Expression
    p: Expression
    q: Expression
    state: grid.FlowEquations
    curves: grid.LimitRows
    curtailed: Expression


def solve(network: Network, wind: Wind, options: Options, relaxed: Dispatch | None = None) -> Dispatch:
    """A local optimum. `relaxed`, the soc model's, gives the start and the bound, or proves there is none."""
    if relaxed is not None and relaxed.status == Status.infeasible:
        return dataclasses.replace(relaxed, options=options)
    with stopwatch(options.time_limit) as watch:
        search = _Multistart(network, wind, options, watch)
        # With bounded voltages, the relaxation's ray moves only outputs, so it leads from any AC point too.
        bounded = np.isfinite(network.buses.v_max).all()
        if relaxed is not None and relaxed.status == Status.unbounded and bounded and search.finds_a_point():
            return dataclasses.replace(relaxed, options=options)
        dispatch = search.run(relaxed)
    if relaxed is None:
        return dataclasses.replace(dispatch, iterations=search.iterations)
    bound = min(relaxed.bound, dispatch.objective) if dispatch.found else relaxed.bound
    return dataclasses.replace(dispatch, bound=bound, iterations=search.iterations)


class _Multistart:
    """A local method can fail from one start and succeed from another, so several are tried in turn."""

    def __init__(self, network: Network, wind: Wind, options: Options, watch: Stopwatch) -> None:
        self.inputs, self.watch = (network, wind, options), watch
        # No error is withstood here, so every farm may be curtailed to nothing, if any may.
        self.policy = Policy(network, wind, dataclasses.replace(options, gamma=0.0))
        self.iterations = 0
        self.remarks: tuple[str, ...] = ()

    def run(self, relaxed: Dispatch | None) -> Dispatch:
        network, wind, options = self.inputs
        feasible: list[tuple[NlpSolution, Parts]] = []
        for point, settings in self._attempts(relaxed):
            program = Program()
            parts = self._state(program, point)
            program.minimise(grid.cost(program, network, parts.p, parts.q), grid.typical_price(network))
            solution = self._solve(program, **settings)
            if solution.converged:
                return dispatch_of(solution, parts, *self.inputs)
            if solution.violation <= FEASIBLE:
                feasible.append((solution, parts))
            if solution.out_of_time:
                break
        late = self.watch.left == 0
        if feasible:
            solution, parts = min(feasible, key=lambda pair: pair[0].objective)
            dispatch = dispatch_of(solution, parts, *self.inputs)
            return dataclasses.replace(dispatch, status=Status.limit if late else Status.inaccurate)
        status = Status.limit if late else Status.failed
        return Dispatch(network=network, wind=wind, options=options, status=status, remarks=self.remarks)

    def finds_a_point(self) -> bool:
        """Without the cost, which would carry the iterates off before they met the equations."""
        program = Program()
        parts = self._state(program, start.flat(self.inputs[0], self.inputs[2].vref))
        program.minimise(parts.p * parts.p)
        return self._solve(program).violation <= FEASIBLE

    def _attempts(self, relaxed: Dispatch | None) -> Iterator[tuple[start.Start, dict[str, Any]]]:
        network, _, options = self.inputs
        if relaxed is not None and relaxed.found:
            point = start.from_relaxation(relaxed)
        else:
            point = start.flat(network, options.vref)
        yield point, {}
        yield point, {"barrier": 10.0, "predicts": False}
        if (balanced := self._balance(start.flat(network, options.vref))) is not None:
            yield balanced, {"barrier": 1e-2}
            yield balanced, {"barrier": 1e-2, "predicts": False}

    def _balance(self, point: start.Start) -> start.Start | None:
        """A feasible point, found by minimising the imbalance. If some remains, the remarks say where."""
        network, program = self.inputs[0], Program()
        count = len(network.buses)
        supplied, absorbed = (program.variables(2 * count, 0.0) for _ in range(2))
        parts = self._state(program, point, supplied - absorbed)
        program.minimise(supplied + absorbed)
        solution = self._solve(program)
        value = solution.value
        imbalance = value(supplied - absorbed)
        if abs(imbalance).max() > 100 * FEASIBLE and not solution.out_of_time:
            self.remarks = (_shortfall(network, imbalance),)
            if solution.converged:
                return None
        return start.Start(value(parts.vm), value(parts.va), grid.joined(value(parts.p), value(parts.q)))

    def _state(self, program: Program, point: start.Start, extra: Expression | None = None) -> Parts:
        """State the network. `extra` is injected too: active power at each bus, then reactive."""
        network, _, options = self.inputs
        vm, va = grid.voltages(program, network, options.vref, point.vm, point.va)
        p, q = grid.units(program, network, point.power)
        active, reactive = grid.injections(program, network, p, q)
        if extra is not None:
            active, reactive = active + extra[: len(vm)], reactive + extra[len(vm) :]
        curtailed, wind, _ = grid.farms(program, self.policy, 0.0)
        state = grid.add_state(program, network, vm, va, active + wind, reactive, options.limits)
        return Parts(vm, va, p, q, state, grid.limit_capability(program, network, p, q), curtailed)

    def _solve(self, program: Program, **settings: Any) -> NlpSolution:
        solution = program.solve(time_limit=self.watch.left, **settings)
        self.iterations += solution.iterations
        return solution


def _shortfall(network: Network, imbalance: Floats) -> str:
    """Say what the buses lack: active power at each, then reactive."""
    worst = int(np.argmax(abs(imbalance)))
    reactive, bus = divmod(worst, len(network.buses))
    amount = f"{abs(imbalance[worst]) * network.base_mva:.3g} {'MVAr' if reactive else 'MW'}"
    return (
        "No AC dispatch was found, though the relaxation does not rule one out. At the nearest point found "
        f"within the limits, {element_name(network, 'bus', bus)} is the furthest from balance: it has "
        f"{amount} too {'little' if imbalance[worst] > 0 else 'much'}."
    )


def dispatch_of(
    solution: NlpSolution, parts: Parts, network: Network, wind: Wind, options: Options
) -> Dispatch:
    """The solution in the user's terms, with the shares that the options give and no bound."""
    value, base, state = solution.value, network.base_mva, parts.state
    units = network.units
    p = np.clip(value(parts.p), units.p_min, units.p_max)
    q = np.clip(value(parts.q), units.q_min, units.q_max)
    least = _WORTHLESS * (grid.typical_price(network) or 1.0)
    return Dispatch(
        network=network,
        wind=wind,
        options=options,
        status=Status.optimal if solution.converged else Status.inaccurate,
        objective=float(units.p_cost(p).sum() + units.q_cost(q).sum()),
        iterations=solution.iterations,
        p_mw=p * base,
        q_mvar=q * base,
        beta=Policy(network, wind, options).given,
        wind_mw=grid.scheduled_wind(network, wind, value(parts.curtailed)),
        vm_pu=np.clip(value(parts.vm), *grid.voltage_limits(network, options.vref)),
        va_deg=np.degrees(value(parts.va)),
        price=solution.dual(state.active) / base,
        flow_from_mva=grid.joined(value(state.p_from) * base, value(state.q_from) * base),
        flow_to_mva=grid.joined(value(state.p_to) * base, value(state.q_to) * base),
        binding=by_value(binding_limits(network, _limit_duals(solution, parts, options), least)),
    )


def _limit_duals(solution: NlpSolution, parts: Parts, options: Options) -> Iterator[LimitDuals]:
    for variables, name, element, unit in (
        (parts.p, "output", "unit", "MW"),
        (parts.q, "reactive output", "unit", "MVAr"),
        (parts.vm, "voltage", "bus", "p.u."),
    ):
        index, dual, slack = np.arange(len(variables)), solution.dual(variables), solution.slack(variables)
        yield LimitDuals(Label(f"minimum {name}", element, unit), index, dual, slack)
        yield LimitDuals(Label(f"maximum {name}", element, unit), index, -dual, slack)
    for (rows, index), label in (
        (parts.state.ratings, Label("rating", "branch", "MW" if options.limits == "active" else "MVA")),
        (parts.state.angle_limits, Label("angle difference", "branch", "deg")),
        (parts.curves, Label("capability curve", "unit", "MVAr")),
    ):
        yield LimitDuals(label, index, abs(solution.dual(rows)), solution.slack(rows))
