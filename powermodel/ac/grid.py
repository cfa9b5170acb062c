"""The AC network in polar coordinates, as pieces of a `Program`. All is per unit."""

from typing import NamedTuple

import numpy as np

from conic.nlp import Expression, Program, concatenate, phasor_product
from powermodel.data.arrays import Complexes, Floats, Integers
from powermodel.data.network import Network
from powermodel.data.policy import Policy
from powermodel.data.topology import Ties, find_ties, winding
from powermodel.data.units import Cost
from powermodel.data.wind import Wind


class FlowEquations(NamedTuple):
    """One operating state: its rows, and the power that enters each branch at each end."""

    active: slice  # a row for each bus, whose dual is the price
    reactive: slice
    p_from: Expression
    q_from: Expression
    p_to: Expression
    q_to: Expression
    ratings: "LimitRows"  # up to two for a branch, one at each end
    angle_limits: "LimitRows"


class LimitRows(NamedTuple):
    """Limits, and the branch or unit that each is on."""

    rows: slice
    element: Integers


def joined(p: Floats, q: Floats) -> Complexes:
    return np.asarray(p + 1j * q)


def voltages(
    program: Program, network: Network, vref: float | None, vm: Floats, va: Floats
) -> tuple[Expression, Expression]:
    """Magnitudes within their limits, and angles, which start at `vm` and `va`."""
    magnitudes = program.variables(len(vm), *voltage_limits(network, vref), vm)
    return magnitudes, angles(program, network, va)


def angles(program: Program, network: Network, start: Floats, fixed: Integers | None = None) -> Expression:
    """An angle for each bus. Those of the `fixed` buses, by default all references, are the file's."""
    fixed = network.all_references if fixed is None else fixed
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[fixed] = upper[fixed] = network.buses.va[fixed]
    return program.variables(len(start), lower, upper, start)


def voltage_limits(network: Network, vref: float | None) -> tuple[Floats, Floats]:
    lower, upper = network.buses.v_min.copy(), network.buses.v_max.copy()
    if vref is not None:
        lower[network.all_references] = upper[network.all_references] = vref
    return lower, upper


def units(program: Program, network: Network, start: Complexes) -> tuple[Expression, Expression]:
    """The units' p and q within their limits, starting at `start` = p + jq."""
    table = network.units
    p = program.variables(len(table), table.p_min, table.p_max, start.real)
    return p, program.variables(len(table), table.q_min, table.q_max, start.imag)


class Curtailment(NamedTuple):
    amount: Expression  # by farm
    injection: Expression  # what the farms are then scheduled to give each bus
    floors: LimitRows


def farms(
    program: Program, policy: Policy, fraction: Expression | float, start: Floats | float = 0.0
) -> Curtailment:
    """Farms that may be curtailed, down to what they can lose in this `fraction` of the uncertainty set."""
    # An interior point needs an interior.
    free = policy.most_wind - policy.least_wind > 1e-8
    amount, chosen = (
        program.variables(len(free), 0.0, np.where(free, np.inf, 0.0), start),
        np.flatnonzero(free),
    )
    rows = program.between(
        -np.inf, amount[chosen] + fraction * policy.least_wind[chosen], policy.most_wind[chosen]
    )
    injection = -amount.sum_by(policy.farm_bus, len(policy.injection)) + policy.injection
    return Curtailment(amount, injection, LimitRows(rows, chosen))


def scheduled_wind(network: Network, wind: Wind, curtailed: Floats) -> Floats:
    """Each farm's output in MW. Curtailment of less than a watt in a hundred MW is the solver's trace."""
    return np.maximum(wind.forecast_mw - np.where(curtailed > 1e-8, curtailed, 0.0) * network.base_mva, 0.0)


def limit_capability(program: Program, network: Network, p: Expression, q: Expression) -> LimitRows:
    """Keep the units within the sloped sides of their capability curves."""
    if not (curves := network.curves):
        return LimitRows(slice(0), np.zeros(0, np.int64))
    room = (p[curves.unit] * curves.slope + curves.intercept - q[curves.unit]) * curves.side
    return LimitRows(program.between(0.0, room, np.inf), curves.unit)


def injections(
    program: Program, network: Network, p: Expression, q: Expression
) -> tuple[Expression, Expression]:
    """Generation less load at each bus. Also ties DC lines' ends together, and holds loads' power factors."""
    coupling, load = network.coupling, network.buses.load
    if len(coupling.rhs):
        program.equal(coupling.p @ p + coupling.q @ q, coupling.rhs)
    return network.incidence @ p - load.real, network.incidence @ q - load.imag


def add_state(
    program: Program,
    network: Network,
    vm: Expression,
    va: Expression,
    p_injection: Expression,
    q_injection: Expression,
    limits: str | None,
) -> FlowEquations:
    """Balance each bus, and state the branches' angle limits and ratings, unless `limits` is None."""
    branches, count = network.branches, len(network.buses)
    start, end, y = branches.from_bus, branches.to_bus, branches.admittances()
    square = vm * vm
    cos, sin = phasor_product(vm[start], vm[end], va[start], va[end])

    # The from ends, then the to ends: S = conj(own)·|V|² + conj(mutual)·V·conj(V at the other end).
    bus, own, mutual = np.append(start, end), np.append(y.ff, y.tt), np.append(y.ft, y.tf)
    if ties := find_ties(network):
        ends = np.append(ties.branches, len(branches) + ties.branches)
        tied = _tie_flows(program, network, ties, vm, square, cos, sin)
        own[ends], mutual[ends] = (
            0.5j * np.append(branches.charging / branches.ratio**2, branches.charging)[ends],
            0.0,
        )
    near, cos, sin = square[bus], concatenate([cos, cos]), concatenate([sin, -sin])
    p = near * own.real + cos * mutual.real + sin * mutual.imag
    q = sin * mutual.real - near * own.imag - cos * mutual.imag
    if ties:
        p, q = p + tied.p.sum_by(ends, len(bus)), q + tied.q.sum_by(ends, len(bus))

    shunt = network.buses.shunt
    active = program.equal(p_injection - shunt.real * square - p.sum_by(bus, count), 0.0)
    reactive = program.equal(q_injection + shunt.imag * square - q.sum_by(bus, count), 0.0)
    if ties:
        # A bus's balance may not depend on its voltage at all, so all that ties join is one pivot.
        by_bus, by_tie = ties.forest.root, ties.forest.root[start[ties.branches]]
        sets = [by_bus, by_bus, by_tie, by_tie] * 2
        program.pivot_together([vm, va, *tied.currents], [active, reactive, *tied.laws], sets)
    else:
        program.pivot_together([vm, va], [active, reactive])

    lines = np.full(len(branches), limits is not None)
    rating = np.tile(np.where(lines, branches.rating, np.inf), 2)
    rated = np.flatnonzero(np.isfinite(rating))
    ratings = limit_flows(program, p[rated], q[rated], rating[rated], limits)
    angled = np.flatnonzero(lines & (np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)))
    difference = va[start[angled]] - va[end[angled]]
    _, low, high = winding(network)
    spreads = program.between(low[angled], difference, high[angled])
    half = len(branches)
    flows = (p[:half], q[:half], p[half:], q[half:])
    return FlowEquations(
        active, reactive, *flows, LimitRows(ratings, rated % max(half, 1)), LimitRows(spreads, angled)
    )


class _Tied(NamedTuple):
    p: Expression  # into the ties' series elements: the from ends, then the to ends
    q: Expression
    currents: list[Expression]
    laws: list[slice]


def _tie_flows(
    program: Program,
    network: Network,
    ties: Ties,
    vm: Expression,
    square: Expression,
    cos: Expression,
    sin: Expression,
) -> _Tied:
    """A tie's current is a variable, so that no equation holds its admittance.

    With U = V_from/T, its flow is F = |U|·(a + jb), and it loses z·(a² + b²). In the forest, Ohm's law is
    U·conj(V_to) = |U|² − conj(z)·F. A chord has its loop's law instead.
    """
    branches, tie, count = network.branches, ties.branches, len(ties.branches)
    start = branches.from_bus[tie]
    z = branches.series[tie]
    ratio = branches.ratio[tie]
    turn = 1 / branches.tap[tie]
    a, b = program.variables(count), program.variables(count)
    p, q, loss = vm[start] * a / ratio, vm[start] * b / ratio, a * a + b * b

    ohm = (
        cos[tie] * turn.real - sin[tie] * turn.imag - square[start] / ratio**2 + p * z.real + q * z.imag,
        sin[tie] * turn.real + cos[tie] * turn.imag + q * z.real - p * z.imag,
    )
    # Divided by |V| at the root, a loop's law is linear.
    loops, chord = ties.loops.multiply(ties.level[start] / ratio).tocsr(), np.searchsorted(tie, ties.chords)
    root = vm[ties.forest.root[start[chord]]]
    kirchhoff = (
        loops.real @ a - loops.imag @ b - root * ties.mismatch.real,
        loops.real @ b + loops.imag @ a - root * ties.mismatch.imag,
    )
    in_forest = ~np.isin(tie, ties.chords)
    laws = [
        program.equal(own * in_forest + around.sum_by(chord, count), 0.0)
        for own, around in zip(ohm, kirchhoff, strict=True)
    ]
    return _Tied(concatenate([p, loss * z.real - p]), concatenate([q, loss * z.imag - q]), [a, b], laws)


def limit_flows(
    program: Program,
    p: Expression,
    q: Expression,
    rating: Floats,
    limits: str | None,
    factor: Expression | None = None,
) -> slice:
    """Bound |p|, or |p + jq|, by the rating times any `factor`.

    Returns a row for each, which near its limit is in the rating's units.
    """
    if limits == "active" and factor is None:
        return program.between(-rating, p, rating)
    q = q * 0.0 if limits == "active" else q
    # With the flows as variables the limit is convex, and large admittances are not squared.
    start = program.start_of(p) + 1j * program.start_of(q)
    # The start is moved inside the limit, as the error of a square is harder to remove than that of a flow.
    first = rating if factor is None else rating * program.start_of(factor)
    start *= first / np.maximum(abs(start) / 0.9, first)
    flows = [program.variables(len(rating), start=part) for part in (start.real, start.imag)]
    rows = [program.equal(flow - part, 0.0) for flow, part in zip(flows, (p, q), strict=True)]
    program.pivot_together(flows, rows)
    size = flows[0] * flows[0] + flows[1] * flows[1]
    if factor is not None:
        return program.between(-np.inf, (size - factor * factor * rating**2) / (2 * first), 0.0)
    return program.between(-np.inf, size / (2 * rating), rating / 2)


def cost(program: Program, network: Network, p: Expression, q: Expression) -> Expression:
    """The cost of generation in $/h. It is the true one only where it is minimised."""
    table = network.units
    return (unit_costs(program, table.p_cost, p) + unit_costs(program, table.q_cost, q)).sum()


def unit_costs(program: Program, curve: Cost, x: Expression) -> Expression:
    """Each unit's cost at the output x. A piecewise-linear one is the true one only where it is minimised."""
    curved = np.flatnonzero(curve.c2)
    costs = (x[curved] * x[curved] * curve.c2[curved]).sum_by(curved, len(x)) + curve.c1 * x + curve.c0
    if not len(curve.piecewise):
        return costs
    # Each epigraph variable is in units of its steepest slope, which makes it about as large as a power.
    steepest = np.zeros(len(curve.piecewise))
    np.maximum.at(steepest, curve.owner, abs(curve.slope))
    steepest[steepest == 0] = 1.0
    height = program.variables(len(steepest), start=curve(program.start_of(x))[curve.piecewise] / steepest)
    line = (curve.slope * x[curve.piecewise[curve.owner]] + curve.intercept) / steepest[curve.owner]
    program.between(0.0, height[curve.owner] - line, np.inf)
    return costs + (height * steepest).sum_by(curve.piecewise, len(x))


def marginal_costs(network: Network) -> Floats:
    """The size of each unit's dearest marginal cost, in $/h per unit. An open range ends at the load."""
    table, load = network.units, abs(network.buses.load).sum()
    lower = np.where(np.isfinite(table.p_min), table.p_min, -load)
    upper = np.where(np.isfinite(table.p_max), table.p_max, load)
    return np.maximum(abs(table.p_cost.marginal(lower)), abs(table.p_cost.marginal(upper)))


def typical_price(network: Network) -> float | None:
    """A marginal cost by which to scale the objective; None if active power is free."""
    marginal = marginal_costs(network)
    return float(max(np.median(marginal[marginal > 0]), marginal.max() / 100)) if marginal.any() else None
