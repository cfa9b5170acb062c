"""The real-time AC-OPF: what a policy costs once the wind is known.

Units give P + βα + r, with one free α for each island, and Q and the voltages are free within their limits.
|r| costs 10 times the highest marginal cost, and spilled wind and shed load cost 100 times. Load is shed at
its own power factor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from conic.nlp import Attempt, Expression, NlpSolver, Program, concatenate
from powermodel.ac import grid, start
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.network import Network
from powermodel.data.wind import Wind

OFF_POLICY_PENALTY = 10.0
CURTAILMENT_PENALTY = 100.0
# An interior point leaves a trace of every penalised variable. Less than this, per unit, counts as none.
TRACE = 1e-5


class Outcomes(NamedTuple):
    """A figure for each scenario. Those of one that is not `solved` are NaN."""

    cost: Floats  # of generation in $/h, without penalties
    off_policy_mw: Floats  # Σ|r|
    spill_mw: Floats
    shed_mw: Floats
    solved: Mask
    iterations: Integers


class RealTime:
    """The real-time problem of one policy. It serves one thread at a time.

    `p_mw`, `beta` and `on` follow `network.units`, as those of a `Dispatch` do.
    """

    def __init__(
        self,
        network: Network,
        wind: Wind,
        p_mw: ArrayLike,
        beta: ArrayLike,
        *,
        limits: str = "apparent",
        vref: float | None = None,
        on: ArrayLike | None = None,
    ) -> None:
        count = len(network.units)
        schedule, beta = _by_unit("p_mw", p_mw, count) / network.base_mva, _by_unit("beta", beta, count)
        running = np.ones(count, bool) if on is None else _by_unit("on", on, count) != 0
        network = network.running(running)
        self._base, self._forecast = network.base_mva, wind.forecast_mw / network.base_mva

        program = Program()
        flat = start.flat(network, vref)
        vm, va = grid.voltages(program, network, vref, flat.vm, flat.va)
        p, q = grid.units(program, network, schedule + 1j * flat.power.imag)
        grid.limit_capability(program, network, p, q)
        off_policy = _follow_policy(program, network, p, schedule, beta)
        self._wind = program.variables(2 * len(wind), *[self._parameters(self._forecast)] * 2)
        spill = self._wind[len(wind) :] * program.variables(len(wind), 0.0, 1.0)
        used = (self._wind[: len(wind)] - spill).sum_by(wind.locate(network), len(network.buses))
        p_shed, q_shed = _shed_load(program, network)
        p_net, q_net = grid.injections(program, network, p, q)
        grid.add_state(program, network, vm, va, p_net + used + p_shed, q_net + q_shed, limits)

        cost = grid.cost(program, network, p, q)
        dearest = grid.marginal_costs(network)[running].max(initial=0.0) or 1.0
        penalty = OFF_POLICY_PENALTY * off_policy + CURTAILMENT_PENALTY * (spill.sum() + p_shed.sum())
        program.minimise(cost + dearest * penalty, grid.typical_price(network) or dearest)
        idle_cost = (network.units.p_cost(np.zeros(count)) + network.units.q_cost(np.zeros(count)))[~running]
        self._watched = concatenate([cost - idle_cost.sum(), off_policy, spill.sum(), p_shed.sum()])

        self._solver = NlpSolver(program.statement())
        cold, inside, near = self._solver.path([0.1, 1e-6])
        # Most scenarios are a few steps from the forecast's optimum. One that is not, or that meets negative
        # curvature, finds a better local optimum, and more surely, from further inside.
        self._attempts = [
            Attempt(near, predicts=True, max_iterations=20, most_delta=1e-2),
            Attempt(inside, predicts=False, max_iterations=200),
            Attempt(inside, predicts=True, max_iterations=200),
            Attempt(cold, predicts=False, max_iterations=500),
            Attempt(cold, predicts=True, max_iterations=500),
        ]

    def solve(self, deviations_mw: ArrayLike) -> Outcomes:
        """Solve each scenario: a row of the farms' deviations from their forecasts.

        All start from one point near the forecast's solution, so no result depends on the other scenarios.
        """
        deviations = np.array(deviations_mw, float, ndmin=2)
        if deviations.shape[1:] != self._forecast.shape or not np.isfinite(deviations).all():
            raise InputError(f"each scenario needs a number for each of the {len(self._forecast)} farms")
        values = self._parameters(self._forecast + deviations / self._base)
        outputs, solved, iterations = self._solver.solve_series(
            self._wind, values, self._watched, self._attempts
        )
        outputs[~solved] = np.nan
        cost, powers = outputs[:, 0], outputs[:, 1:]
        powers[powers < TRACE] = 0.0
        off_policy, spill, shed = self._base * powers.T
        return Outcomes(cost, off_policy, spill, shed, solved, iterations)

    @staticmethod
    def _parameters(output: Floats) -> Floats:
        """Each farm's output, then how much of it can be spilled."""
        return np.concatenate([output, np.maximum(output, 0.0)], axis=-1)


def _by_unit(name: str, values: ArrayLike, count: int) -> Floats:
    column = np.array(values, float)
    if column.shape != (count,) or not np.isfinite(column).all():
        raise InputError(f"{name} needs a number for each of the network's {count} units")
    return column


def _follow_policy(
    program: Program, network: Network, p: Expression, schedule: Floats, beta: Floats
) -> Expression:
    """State p = P + βα + r for the units that can move, and return Σ|r|."""
    units = network.units
    free = np.flatnonzero(units.p_min < units.p_max)
    island = network.buses.island[units.bus[free]]
    largest_alpha = np.where(np.bincount(island, abs(beta[free]), len(network.references)) > 0, np.inf, 0.0)
    alpha = program.variables(len(largest_alpha), -largest_alpha, largest_alpha)
    up, down = (program.variables(len(free), 0.0) for _ in range(2))
    rows = program.equal(p[free] - beta[free] * alpha[island] - up + down, schedule[free])
    program.pivot_together([up, down], [rows])
    return (up + down).sum()


def _shed_load(program: Program, network: Network) -> tuple[Expression, Expression]:
    """The active and reactive load that each bus sheds."""
    load = network.buses.load
    loaded = np.flatnonzero(load.real > 0)
    shed = program.variables(len(loaded), 0.0, load.real[loaded])
    reactive = shed * (load.imag[loaded] / load.real[loaded])
    return shed.sum_by(loaded, len(load)), reactive.sum_by(loaded, len(load))
