"""Which units may be switched off, and which of them are identical."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Integers, Mask
from powermodel.data.horizon import Horizon
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.units import Cost
from powermodel.formulation.snapshot import Snapshot


class Roster(NamedTuple):
    """For each unit: whether it is `switchable`, its first `twin`, and the `leader` that stands for it."""

    switchable: Mask
    twin: Integers
    leader: Integers

    @classmethod
    def of(cls, snapshot: Snapshot, interchangeable: bool) -> "Roster":
        """For a period on its own."""
        network, options, policy = snapshot.network, snapshot.options, snapshot.policy
        switchable = _switchable(network, options, policy) | shares_by_rule(snapshot)
        _require_finite_limits(network, options, switchable)
        twin = own = np.arange(len(switchable))
        if options.has_decisions and interchangeable:
            twin = _first_twins(network, policy, switchable | policy.free, 0 * own)
        return cls(switchable, twin, np.where(switchable & _may_merge(snapshot), twin, own))

    @classmethod
    def over(cls, horizon: Horizon, snapshots: Sequence[Snapshot]) -> "Roster":
        """For all periods of a schedule. With `commit`, a unit that is off at first may stay so.

        A count of identical units is exact where no ramp can bind: whatever counts keep the minimum times can
        be dealt out to the units (Knueven, Ostrowski and Watson, "Exploiting identical generators in unit
        commitment", 2018). So slow units stay apart.
        """
        rules, before, options = horizon.rules, horizon.before, horizon.options
        switchable = np.any([cls.of(snapshot, False).switchable for snapshot in snapshots], axis=0)
        switchable |= (before.on == 0) & options.commit
        _require_finite_limits(snapshots[0].network, options, switchable)
        merged = switchable & ~horizon.is_slow & (rules.startup + rules.shutdown >= 0)
        merged &= all(map(_may_merge, snapshots))
        traits = [rules.min_up, rules.min_down, rules.startup, rules.shutdown, np.isnan(before.on)]
        kind = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
        for snapshot in snapshots:
            kind = _first_twins(snapshot.network, snapshot.policy, merged, kind)
        return cls(switchable, kind, kind)


def shares_by_rule(snapshot: Snapshot) -> Mask:
    """The units whose shares depend on which others run, as they do under the fixed rule."""
    policy, options = snapshot.policy, snapshot.options
    return policy.responsive & policy.windy[policy.island] & (options.commit and options.beta == "fixed")


def _may_merge(snapshot: Snapshot) -> bool:
    return not snapshot.options.limits_participation and not shares_by_rule(snapshot).any()


def _switchable(network: Network, options: Options, policy: Policy) -> Mask:
    """The generators for which being off differs from giving nothing. Loads, and given shares, stay."""
    units, nothing = network.units, np.zeros(len(network.units))
    if not options.commit:
        return nothing != 0
    differs, idle_cost = (units.p_min > 0) | (units.p_max < 0), units.p_cost(nothing)
    if options.kind.reactive:
        differs |= (units.q_min > 0) | (units.q_max < 0)
        idle_cost += units.q_cost(nothing)
        if curves := network.curves:
            differs[curves.unit[curves.side * curves.intercept < 0]] = True
    is_load = (units.p_min < 0) & (units.p_max <= 0)
    promised = (policy.given != 0) & policy.windy[policy.island] & (options.beta != "fixed")
    return units.is_generator & (differs | (idle_cost > 0)) & ~is_load & ~promised


def _require_finite_limits(network: Network, options: Options, switchable: Mask) -> None:
    units = network.units
    span = units.p_max - units.p_min + (units.q_max - units.q_min if options.kind.reactive else 0.0)
    for unit in np.flatnonzero(switchable & np.isinf(span)):
        cause = f"generator {units.row[unit] + 1} has an infinite limit, and commit needs finite ones"
        raise InputError(cause, network.path)


def _first_twins(network: Network, policy: Policy, among: Mask, kind: Integers) -> Integers:
    """For each unit `among` those given, the first of its `kind` with its bus, limits and costs."""
    units = network.units
    columns = [kind, units.bus, units.p_min, units.p_max, units.q_min, units.q_max, units.q_per_p]
    columns += [policy.reserve_max, policy.share_price]
    columns += [part for cost in (units.p_cost, units.q_cost) for part in (cost.c2, cost.c1, cost.c0)]
    if curves := network.curves:
        sides = np.zeros((2, 2, len(units)))
        sides[:, (curves.side > 0) * 1, curves.unit] = curves.slope, curves.intercept
        columns += list(sides.reshape(4, -1))
    table, p_lines, q_lines = np.column_stack(columns), _lines(units.p_cost), _lines(units.q_cost)
    twin, first = np.arange(len(units)), dict[object, int]()
    for unit in np.flatnonzero(among).tolist():
        twin[unit] = first.setdefault((*table[unit], p_lines.get(unit), q_lines.get(unit)), unit)
    return twin


def _lines(cost: Cost) -> dict[int, tuple[float, ...]]:
    lines: dict[int, tuple[float, ...]] = {}
    for unit, *line in zip(cost.piecewise[cost.owner].tolist(), cost.slope, cost.intercept, strict=True):
        lines[unit] = (*lines.get(unit, ()), *line)
    return lines


def rank_in_group(group: Integers) -> Integers:
    """How many earlier entries are in the same group."""
    order = np.argsort(group, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return rank
