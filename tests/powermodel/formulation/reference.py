"""The two models again, as the textbooks state them, for CVXPY and Clarabel.

This shares only the `Network` with the product. The relaxation is in the voltage products, the DC flows come
from dense distribution factors, and each robust limit is written at every vertex of the wind's set.
"""

import dataclasses
import itertools
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


def vertices(wind, options):
    """The errors in MW at the vertices of the box, or of the budget set and at more of its points."""
    down, up = options.gamma * wind.down_mw, options.gamma * wind.up_mw
    down = np.where(np.isfinite(wind.capacity_mw), np.minimum(down, wind.forecast_mw), down)
    up = np.minimum(up, wind.capacity_mw - wind.forecast_mw)
    part = {0, options.budget % 1, -(options.budget % 1)} if options.set == "budget" else set()
    shares = np.array(list(itertools.product({-1, 1} | part, repeat=len(wind))))
    if part:
        shares = shares[np.isclose(np.abs(shares).sum(axis=1), options.budget)]
    return shares * np.where(shares < 0, down, up)


def cost(network, wind, options, on=None, follows=None, errors=None):
    """The optimum in $/h, or inf, with the units that are `on`, of which those that `follow` take shares.

    The set is the hull of `errors`, if they are given.
    """
    units, buses, base = network.units, network.buses, network.base_mva
    on = np.ones(len(units), bool) if on is None else on
    farm_at = np.eye(len(buses))[:, buses.find(wind.bus)]
    member = np.eye(len(network.references))[:, buses.island]
    unit_in, farm_in = member @ network.incidence, member @ farm_at
    errors = (vertices(wind, options) if errors is None else errors) / base
    swing, excess = -(errors @ farm_in.T).min(axis=0), (errors @ farm_in.T).max(axis=0)
    variance = np.diag(farm_in @ wind.covariance @ farm_in.T) / base**2

    p, q, beta = (cp.Variable(len(units)) for _ in range(3))
    rows = _share_rows(network, options, beta, unit_in[farm_in.any(axis=1)], on, follows)
    ends = [p + cp.multiply(alpha @ unit_in, beta) for alpha in (swing, -excess)]
    for output in ends:
        rows += _between(output, units.p_min * on, units.p_max * on)
    lines = network.dc_lines
    if len(lines):
        taken = -p[lines.from_unit]
        rows.append(p[lines.to_unit] == taken - lines.loss_fixed - cp.multiply(lines.loss_rate, taken))

    def by_island(curve, output):
        return cp.hstack([_curve(curve, output, on & (mine > 0)) for mine in unit_in])

    total = cp.sum(by_island(units.p_cost, p))
    if options.objective == "worst":
        total = cp.sum(cp.maximum(*(by_island(units.p_cost, output) for output in ends)))
    total += (variance @ unit_in * units.p_cost.c2) @ cp.square(beta)
    if network.terms:
        most = np.nan_to_num(network.terms.reserve_max_mw, nan=np.inf) / base
        for output in ends:
            rows += _between(output - p, -most, most)
        total += base * np.nan_to_num(network.terms.reserve_price) @ cp.abs(ends[0] - ends[1])
    blowing = forecast = wind.forecast_mw / base
    if options.curtail:
        blowing = cp.Variable(len(wind))
        rows += _between(blowing, np.minimum(-errors.min(axis=0), forecast), forecast)
    surplus = network.incidence @ p + farm_at @ blowing - buses.load.real
    if options.objective == "cover":
        rows.append((member @ surplus - swing)[farm_in.any(axis=1)] >= 0)

    if options.model in ("soc", "sdp"):
        total += cp.sum(by_island(units.q_cost, q))
        rows += _between(q, units.q_min * on, units.q_max * on)
        rows += [q[k] == units.q_per_p[k] * p[k] for k in np.flatnonzero(units.q_per_p)]
        rows += _relaxation(network, options, surplus, network.incidence @ q - buses.load.imag)
    else:
        changes = [
            farm_at @ error - network.incidence @ cp.multiply(farm_in @ error @ unit_in, beta)
            for error in errors
        ]
        rows += _dc_flow(network, member, surplus - buses.shunt.real, changes)
        for damaged in _after_outages(network, options):
            rows += _dc_flow(damaged, member, surplus - buses.shunt.real, changes)[1:]
    problem = cp.Problem(cp.Minimize(total / 1000), rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return 1000 * problem.solve(solver="CLARABEL")


def _after_outages(network, options):
    """The network after each listed loss that splits no island, with its emergency ratings."""
    branches, count = network.branches, len(network.buses)
    a, b, c = network.tables.branch[branches.row, 5:8].T / network.base_mva
    rating = options.emergency * a if options.emergency else np.where(c > 0, c, np.where(b > 0, b, a))
    free = np.full(len(a), np.inf)
    eased = dataclasses.replace(
        branches, rating=np.where(rating > 0, rating, np.inf), angle_min=-free, angle_max=free
    )
    for row in branches.row + 1 if options.outages == "all" else options.outages or ():
        kept = branches.row + 1 != row
        graph = sparse.coo_matrix(
            (a[kept] + 1, (branches.from_bus[kept], branches.to_bus[kept])), (count, count)
        )
        if csgraph.connected_components(graph, directed=False)[0] == len(network.references):
            columns = {name: x[kept] for name, x in vars(eased).items() if isinstance(x, np.ndarray)}
            yield dataclasses.replace(network, branches=dataclasses.replace(eased, **columns))


def _between(value, low, high):
    above, below = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
    rows = [value[above] >= low[above]] if len(above) else []
    return rows + ([value[below] <= high[below]] if len(below) else [])


def _share_rows(network, options, beta, windy, on, follows):
    units = network.units
    able = units.is_generator & (units.p_min < units.p_max) & on & windy.any(axis=0)
    if options.beta == "variable":
        able &= True if follows is None else follows
        least = -1.0 if options.signed else options.min_share
        return [beta >= least * able, beta <= 1.0 * able] + [mine @ beta == 1 for mine in windy]
    weight = np.zeros(len(units))
    if options.beta != "fixed":
        weight[: len(options.beta)] = options.beta
    elif (units.p_cost.c2[units.movable] > 0).all():
        weight[able] = 1 / units.p_cost.c2[able]
    else:
        weight[able] = (units.p_max - units.p_min)[able]
    shares = sum(mine * weight / max(mine @ weight, 1e-9) for mine in windy) + np.zeros(len(units))
    return [beta == shares] + [mine @ beta == 1 for mine in windy]


def _curve(curve, output, counted):
    total = (curve.c2 * counted) @ cp.square(output) + (curve.c1 * counted) @ output + curve.c0 @ counted
    for index, unit in enumerate(curve.piecewise):
        if counted[unit]:
            mine = curve.owner == index
            total += cp.max(curve.slope[mine] * output[unit] + curve.intercept[mine])
    return total


def _relaxation(network, options, active, reactive):
    buses, branches = network.buses, network.branches
    start, end = branches.from_bus, branches.to_bus
    pairs, pair = np.unique(np.sort([start, end], axis=0), axis=1, return_inverse=True)
    w, c, s = cp.Variable(len(buses)), cp.Variable(pairs.shape[1]), cp.Variable(pairs.shape[1])
    v_min, v_max = buses.v_min.copy(), buses.v_max.copy()
    if options.vref is not None:
        v_min[network.references] = v_max[network.references] = options.vref
    rows = _between(w, v_min**2, v_max**2)
    rows.append(cp.SOC(w[pairs[0]] + w[pairs[1]], cp.vstack([2 * c, 2 * s, w[pairs[0]] - w[pairs[1]]])))
    if options.model == "sdp":  # one dense matrix in real form, with no cliques and no change of basis
        count = len(buses)
        X = cp.Variable((2 * count, 2 * count), PSD=True)
        real, imag = X[:count, :count] + X[count:, count:], X[count:, :count] - X[:count, count:]
        rows += [cp.diag(real) == w, real[pairs[0], pairs[1]] == c, imag[pairs[0], pairs[1]] == s]

    y, turn = branches.admittances(), np.where(start < end, 1.0, -1.0)
    active, reactive = active - cp.multiply(buses.shunt.real, w), reactive + cp.multiply(buses.shunt.imag, w)
    rated = np.flatnonzero(np.isfinite(branches.rating))
    for at, own, other, sign in ((start, y.ff, y.ft, turn), (end, y.tt, y.tf, -turn)):
        terms = ((own.conj(), w[at]), (other.conj(), c[pair]), (1j * sign * other.conj(), s[pair]))
        p, q = (sum(cp.multiply(part(k), v) for k, v in terms) for part in (np.real, np.imag))
        active, reactive = active - np.eye(len(buses))[:, at] @ p, reactive - np.eye(len(buses))[:, at] @ q
        if len(rated):
            size = cp.abs(p) if options.limits == "active" else cp.norm(cp.vstack([p, q]), axis=0)
            rows.append(size[rated] <= branches.rating[rated])

    for k, (i, j) in enumerate(pairs.T):
        ranges = np.sort(turn * [branches.angle_min, branches.angle_max], axis=0)[:, pair == k]
        low, high = ranges[0].max(), ranges[1].min()
        if max(-low, high) < np.pi / 2:
            rows += [s[k] >= np.tan(low) * c[k], s[k] <= np.tan(high) * c[k]]
            sum_i, sum_j, width = v_min[i] + v_max[i], v_min[j] + v_max[j], np.cos((high - low) / 2)
            along = sum_i * sum_j * (np.cos((high + low) / 2) * c[k] + np.sin((high + low) / 2) * s[k])
            for v, far in ((v_min, v_max), (v_max, v_min)):
                right = (
                    v[j] * sum_j * w[i] + v[i] * sum_i * w[j] + v[i] * v[j] * (far[i] * far[j] - v[i] * v[j])
                )
                rows.append(along >= width * right)
    return [*rows, active == 0, reactive == 0]


def _dc_flow(network, member, injection, changes):
    branches, identity = network.branches, np.eye(len(network.buses))
    across = identity[branches.from_bus] - identity[branches.to_bus]
    b = 1 / (branches.impedance.imag * branches.ratio)
    to_difference = across @ np.linalg.pinv(across.T * b @ across)
    difference = to_difference @ (injection + across.T @ (b * branches.shift))
    rows = [member @ injection == 0, *_between(difference, branches.angle_min, branches.angle_max)]
    rated = np.flatnonzero(np.isfinite(branches.rating))
    if len(rated):
        flow = cp.multiply(b, difference - branches.shift)
        flows = cp.vstack([flow + (b[:, None] * to_difference) @ change for change in changes])
        rows.append(cp.max(cp.abs(flows[:, rated]), axis=0) <= branches.rating[rated])
    return rows


def enumerated_cost(network, wind, options):
    """The least cost over every choice of the units that run and of those that follow the wind."""
    subsets = np.array(list(itertools.product((True, False), repeat=len(network.units))))
    costs = [np.inf]
    for on in subsets[:-1] if options.commit else subsets[:1]:
        teams = [team for team in subsets[:-1] if (team <= on).all()]
        most = min(options.max_participants or len(on), on.sum())
        # Without a least share, a unit may follow by 0: so only the largest teams need be tried.
        least = 1 if options.min_share else most
        costs += [cost(network, wind, options, on, team) for team in teams if least <= team.sum() <= most]
    return min(costs)
