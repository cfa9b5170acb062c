"""The real-time AC-OPF for Ipopt, through CasADi. It shares nothing with `powermodel.ac`."""

import time
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from powermodel import Dispatch
from powermodel.data.network import Cost, Floats, Network

_QUIET: dict[str, Any] = {"print_level": 0, "sb": "yes"}
# The previous multipliers are of use only if Ipopt is told not to move far from them.
_WARM: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}


class Outcome(NamedTuple):
    """NaN if Ipopt did not converge."""

    cost: float  # $/h, without penalties
    off_policy_mw: float
    spill_mw: float
    shed_mw: float
    seconds: float  # of processor time


class RealTime:
    """Each scenario starts from the forecast's solution; if `warm`, from its multipliers too."""

    def __init__(self, dispatch: Dispatch, warm: bool = False) -> None:
        self._forecast, self._base = dispatch.wind.forecast_mw, dispatch.network.base_mva
        model = _Model()
        wind = ca.SX.sym("wind", len(self._forecast))
        objective, figures = _state(model, dispatch, wind)
        x, rows = ca.vertcat(*model.x), ca.vertcat(*model.rows)
        problem = {"x": x, "p": wind, "f": objective, "g": rows}
        self._figures = ca.Function("figures", [x, wind], [figures])
        self._data = {name: ca.DM(np.concatenate(parts)) for name, parts in model.data.items()}
        self._solver = ca.nlpsol("cold", "ipopt", problem, {"print_time": False, "ipopt": _QUIET})
        centre = self._solver(p=self._forecast / self._base, **self._data)
        self._data["x0"] = centre["x"]
        if warm:
            self._data |= {"lam_x0": centre["lam_x"], "lam_g0": centre["lam_g"]}
            self._solver = ca.nlpsol("warm", "ipopt", problem, {"print_time": False, "ipopt": _QUIET | _WARM})

    def solve(self, deviation_mw: Floats) -> Outcome:
        started = time.process_time()
        wind = ca.DM((self._forecast + deviation_mw) / self._base)
        x = self._solver(p=wind, **self._data)["x"]
        figures = self._figures(x, wind).full().ravel() * [1, self._base, self._base, self._base]
        cost, off_policy, spill, shed = figures if self._solver.stats()["success"] else figures * np.nan
        return Outcome(cost, off_policy, spill, shed, time.process_time() - started)


class _Model:
    def __init__(self) -> None:
        self.x: list[Any] = []
        self.rows: list[Any] = []
        self.data: dict[str, list[Floats]] = {name: [] for name in ("lbx", "ubx", "x0", "lbg", "ubg")}

    def variables(self, count: int, lower: Any = -np.inf, upper: Any = np.inf, start: Any = 0.0) -> Any:
        self.x.append(ca.SX.sym("x", count))
        self._extend(count, lbx=lower, ubx=upper, x0=start)
        return self.x[-1]

    def between(self, lower: Any, rows: Any, upper: Any, where: Any = True) -> None:
        lower, upper, where = (np.broadcast_to(part, rows.numel()) for part in (lower, upper, where))
        self.rows.append(_pick(rows, np.flatnonzero(where)))
        self._extend(where.sum(), lbg=lower[where], ubg=upper[where])

    def _extend(self, count: int, **values: Any) -> None:
        for name, value in values.items():
            self.data[name].append(np.broadcast_to(value, count))


def _state(model: _Model, dispatch: Dispatch, wind: Any) -> tuple[Any, Any]:
    """The objective, and the figures of an `Outcome`."""
    network, on = dispatch.network, dispatch.on
    buses, units = network.buses, network.units
    schedule, count = dispatch.p_mw / network.base_mva, len(buses)
    p = model.variables(len(units), np.where(on, units.p_min, 0.0), np.where(on, units.p_max, 0.0), schedule)
    q = model.variables(len(units), *np.where(on, [units.q_min, units.q_max], 0.0))
    coupling = network.coupling
    model.between(coupling.rhs, _times(coupling.p, p) + _times(coupling.q, q), coupling.rhs)

    moving = np.flatnonzero(on & (units.p_min < units.p_max))
    alpha = _pick(model.variables(len(network.references)), buses.island[units.bus[moving]])
    up, down = model.variables(len(moving), 0.0), model.variables(len(moving), 0.0)
    policy = _pick(p, moving) - alpha * dispatch.beta[moving] - up + down
    model.between(schedule[moving], policy, schedule[moving])

    spill = ca.fmax(wind, 0.0) * model.variables(wind.numel(), 0.0, 1.0)
    loaded = np.flatnonzero(buses.load.real > 0)
    share, load = model.variables(len(loaded), 0.0, 1.0), buses.load[loaded]
    p_net = _gather(p, units.bus, count) + _gather(share * load.real, loaded, count) - buses.load.real
    q_net = _gather(q, units.bus, count) + _gather(share * load.imag, loaded, count) - buses.load.imag
    _state_network(
        model, dispatch, p_net + _gather(wind - spill, dispatch.wind.locate(network), count), q_net
    )

    costs = _costs(model, units.p_cost, p) + _costs(model, units.q_cost, q)
    cost = ca.sum1(costs * on.astype(float))
    off_policy, spilled, shed = ca.sum1(up + down), ca.sum1(spill), ca.sum1(share * load.real)
    dearest = _highest_marginal_cost(network, on)
    objective = ca.sum1(costs) + dearest * (10 * off_policy + 100 * (spilled + shed))
    return objective, ca.vertcat(cost, off_policy, spilled, shed)


def _state_network(model: _Model, dispatch: Dispatch, p_net: Any, q_net: Any) -> None:
    network, options = dispatch.network, dispatch.options
    buses, branches, count = network.buses, network.branches, len(network.buses)
    is_reference = np.isin(np.arange(count), network.references)
    v_limits = np.array([buses.v_min, buses.v_max])
    if options.vref is not None:
        v_limits[:, is_reference] = options.vref
    vm = model.variables(count, v_limits[0], v_limits[1], 1.0)
    a_limits = np.where(is_reference, buses.va, [[-np.inf], [np.inf]])
    va = model.variables(count, a_limits[0], a_limits[1], buses.va[network.references][buses.island])

    # The π section sees the from end's voltage through the ideal transformer.
    ends = branches.from_bus, branches.to_bus
    sizes = _pick(vm, ends[0]) / branches.ratio, _pick(vm, ends[1])
    spread = _pick(va, ends[0]) - _pick(va, ends[1])
    cos, sin = (sizes[0] * sizes[1] * wave(spread - branches.shift) for wave in (ca.cos, ca.sin))
    g, b = (1 / branches.impedance).real, (1 / branches.impedance).imag
    p_net, q_net = p_net - vm**2 * buses.shunt.real, q_net + vm**2 * buses.shunt.imag
    rating, rated = branches.rating, np.isfinite(branches.rating)
    for bus, size, turn in zip(ends, sizes, (sin, -sin), strict=True):
        p = (size**2 - cos) * g - turn * b
        q = (cos - size**2) * b - turn * g - size**2 * branches.charging / 2
        p_net, q_net = p_net - _gather(p, bus, count), q_net - _gather(q, bus, count)
        if options.limits == "active":
            model.between(-rating, p, rating, rated)
        else:
            model.between(-np.inf, p**2 + q**2, rating**2, rated)
    model.between(0.0, ca.vertcat(p_net, q_net), 0.0)
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    model.between(branches.angle_min, spread, branches.angle_max, limited)


def _costs(model: _Model, curve: Cost, x: Any) -> Any:
    height = model.variables(len(curve.piecewise))
    lines = _pick(x, curve.piecewise[curve.owner]) * curve.slope + curve.intercept
    model.between(0.0, _pick(height, curve.owner) - lines, np.inf)
    return x**2 * curve.c2 + x * curve.c1 + curve.c0 + _gather(height, curve.piecewise, x.numel())


def _highest_marginal_cost(network: Network, on: Any) -> float:
    units, load = network.units, abs(network.buses.load).sum()
    ends = np.nan_to_num([units.p_min, units.p_max], neginf=-load, posinf=load)
    return max(abs(units.p_cost.marginal(end))[on].max() for end in ends)


def _pick(x: Any, index: Any) -> Any:
    return x[index.tolist(), 0]


def _gather(x: Any, group: Any, count: int) -> Any:
    """The sum of the entries in each group."""
    size = len(group)
    return _times(sparse.coo_array((np.ones(size), (group, np.arange(size))), (count, size)), x)


def _times(matrix: Any, x: Any) -> Any:
    return ca.mtimes(ca.DM(sparse.csc_matrix(matrix)), x)
