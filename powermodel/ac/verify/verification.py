"""A dispatch of any model against the true AC equations, over the wind's uncertainty set."""

import math
import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.verify.changes import changed, read_past
from powermodel.ac.verify.limits import LimitMonitor, Quantity
from powermodel.ac.verify.region import Region
from powermodel.ac.verify.replay import NO_SOLUTION, Replay, replay
from powermodel.ac.verify.reserve import ReserveMonitor
from powermodel.ac.verify.search import MOST_VERTICES, WorstCaseSearch
from powermodel.data.cautions import cautions
from powermodel.data.dispatch import Dispatch, plain
from powermodel.data.naming import element_name
from powermodel.data.network import Floats, Mask
from powermodel.data.topology import nearest_turn

FORMAT = 1
TOLERANCE = 1e-4
SCENARIOS, MOST_SCENARIOS = 1000, 10**6


class Violation(NamedTuple):
    """A limit at the wind that breaks it most. Where the power flow has no solution, the numbers are NaN."""

    kind: str
    element: str
    value: float
    limit: float
    amount: float  # by which the value is beyond the limit
    unit: str
    amount_pu: float  # radians, for an angle
    wind_mw: tuple[float, ...]  # each farm's output


class Checked(NamedTuple):
    """The winds tried besides the forecast."""

    vertices: int
    every_vertex: bool
    scenarios: int  # drawn from the set: uniformly, from a box
    seed: int
    uphill: int  # found by following a limit's sensitivities from the worst of the others, or around it
    power_flows: int
    limits: int
    far_limits: int  # of those, how many were too far from breaking for their own worst vertex to be tried


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification:
    """Evidence, not proof: what broke at the winds that were tried."""

    dispatch: Dispatch
    tolerance_pu: float
    worst_violation_pu: float  # among the winds whose power flow has a solution; 0 if none is exceeded
    violations: tuple[Violation, ...]  # worst first
    holds_at_forecast: bool
    share_broken: float  # of the scenarios; NaN if there are none
    unsolved: int  # winds at which no solution of the power flow was found
    checked: Checked
    seconds: float
    warnings: tuple[str, ...] = ()  # of what the power flow does not test
    replay: Replay | None = (
        None  # of past errors. They may lie outside the set, so `holds` does not count them
    )

    @property
    def holds(self) -> bool:
        """Whether every wind tried has a power flow, within all limits."""
        return not self.violations

    def __repr__(self) -> str:
        verdict = "holds" if self.holds else f"{len(self.violations)} violations"
        return f"<Verification on {self.dispatch.network.name}: {verdict}>"

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf verify --json`."""
        dispatch = self.dispatch
        head = {
            "format": FORMAT,
            "holds": self.holds,
            "case": dispatch.network.name,
            "model": dispatch.options.model,
            "gamma": dispatch.options.gamma,
            "farm_buses": dispatch.wind.bus,
        }
        body = {name: value for name, value in vars(self).items() if name not in ("dispatch", "replay")}
        records: dict[str, Any] = {
            "violations": [row._asdict() for row in self.violations],
            "checked": self.checked._asdict(),
        }
        if dispatch.network.time:
            head["time"] = dispatch.network.time
        if (name := dispatch.wind.set_name(dispatch.options)) != "box":
            head["set"] = name
        if self.replay:
            records["replay"] = self.replay._asdict() | {
                "limits": [row._asdict() for row in self.replay.limits]
            }
        return plain(head | body | records)


def verify(
    dispatch: Dispatch,
    *,
    gamma: float | None = None,
    scenarios: int = SCENARIOS,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    errors: Any = None,
    **flags: Any,
) -> Verification:
    """Run the AC power flow of a dispatch over its wind's set, or over the set of another `gamma`.

    A limit counts as broken when it is exceeded by more than `tolerance`, per unit. Past `errors` are
    replayed as well: a file, a dict of arrays, a data frame, an array, or True for the dispatch's own.
    `flags` replace its `set`, `budget`, `risk`, `limits`, `response` or `units`.
    """
    started = time.perf_counter()
    _check_arguments(dispatch, scenarios, seed, tolerance)
    past = None if errors is None else read_past(errors, dispatch.wind)
    dispatch = changed(dispatch, past, gamma=gamma, **flags)
    network, monitor, reserves = dispatch.network, monitor_of(dispatch), ReserveMonitor(dispatch)
    island = network.buses.island[monitor.flow.farms]
    region = Region(dispatch.wind.errors(dispatch.options, network.base_mva), island)
    search = WorstCaseSearch(monitor, region)

    def beyond_reserves(winds: Floats) -> Mask:
        return reserves.breaks(winds * region.radius * network.base_mva, tolerance)

    checked, share_broken = examine(search, scenarios, seed, tolerance, beyond_reserves)
    turned = _turned_references(search, dispatch, tolerance)
    others = [*turned, *_short_reserves(reserves, dispatch, tolerance), *_negative_farms(dispatch, tolerance)]
    worst = float(search.worst.max(where=search.monitor.breakable, initial=0.0))
    violations = [*_violations(search, dispatch, tolerance), *others]
    replayed = None if past is None else replay(monitor, dispatch, past, tolerance)
    return Verification(
        dispatch=dispatch,
        tolerance_pu=float(tolerance),
        worst_violation_pu=max([worst, *(row.amount_pu for row in others)]),
        violations=tuple(sorted(violations, key=lambda row: -np.nan_to_num(row.amount_pu, nan=np.inf))),
        holds_at_forecast=bool(search.peaks[0] <= tolerance) and not turned,
        share_broken=share_broken,
        unsolved=len(search.unsolved),
        checked=checked,
        seconds=time.perf_counter() - started,
        warnings=cautions(dispatch),
        replay=replayed,
    )


def monitor_of(dispatch: Dispatch) -> LimitMonitor:
    """The limits of a dispatch's network, on a power flow that follows the dispatch."""
    flow = PowerFlow(dispatch.network.running(dispatch.on), dispatch.wind)
    flow.follow(_schedule(dispatch))
    return LimitMonitor(flow, dispatch.options.limits)


def share_broken_by(dispatch: Dispatch, errors_mw: Floats) -> float | None:
    """The share of these past errors at which a limit breaks in AC. None if there is no dispatch."""
    if not dispatch.found:
        return None
    return replay(monitor_of(dispatch), dispatch, errors_mw, TOLERANCE).share_broken


def examine(
    search: WorstCaseSearch,
    scenarios: int,
    seed: int,
    tolerance: float,
    also_fails: Callable[[Floats], Mask] | None = None,
) -> tuple[Checked, float]:
    """Try all winds that a verification calls for. Returns their counts, and the share of draws that fail.

    `also_fails` says which winds break a limit that the search does not watch.
    """
    region, random = search.region, np.random.default_rng(seed)
    scenarios = scenarios if region.vertex_count else 0
    draws = region.draws(random, scenarios)
    fails = np.array([search.peaks[search.visit(wind)] > tolerance for wind in draws], dtype=bool)
    broken = (fails | also_fails(draws) if also_fails else fails).sum()
    if region.vertex_count <= MOST_VERTICES:
        vertices = search.every_vertex()
    else:
        vertices = search.worst_vertices() | search.visit_all(region.extreme_draws(random, scenarios // 4))
    before = len(search.winds)
    if region.vertex_count:
        search.ascend()
    if region.is_box and region.vertex_count > MOST_VERTICES:
        search.flip_farms()
        search.ascend()
    checked = Checked(
        vertices=len(vertices),
        every_vertex=region.vertex_count <= MOST_VERTICES or len(vertices) == region.vertex_count,
        scenarios=scenarios,
        seed=int(seed),
        uphill=len(search.winds) - before,
        power_flows=len(search.winds),
        limits=int(search.monitor.breakable.sum()),
        far_limits=search.passed_over,
    )
    return checked, float(broken / scenarios) if scenarios else math.nan


def _check_arguments(dispatch: Dispatch, scenarios: int, seed: int, tolerance: float) -> None:
    if not dispatch.found:
        raise InputError(f"there is no dispatch to verify: the solve ended {dispatch.status}")
    if not isinstance(scenarios, numbers.Integral) or not 0 <= scenarios <= MOST_SCENARIOS:
        raise InputError(f"scenarios must be a whole number from 0 to {MOST_SCENARIOS:,}, not {scenarios!r}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    if not isinstance(tolerance, numbers.Real) or not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a number, 0 or more, not {tolerance!r}")
    network = dispatch.network
    totals = np.bincount(network.buses.island[network.units.bus], dispatch.beta)
    for total in totals[(np.abs(totals - 1) > 1e-3) & (totals != 0)]:
        raise InputError(f"the dispatch's shares of beta sum to {total:.6g} in an island, not to 1")
    for bus in network.buses.number[~(dispatch.vm_pu > 0)]:
        raise InputError(f"the dispatch's voltage at bus {bus} is not positive")


def _schedule(dispatch: Dispatch) -> Schedule:
    network, options, vm = dispatch.network, dispatch.options, dispatch.vm_pu.copy()
    if not options.kind.reactive:
        # The DC model chooses no voltages, so the case file's set-points stand.
        given = dispatch.on & (network.units.v_set > 0)
        vm[network.units.bus[given]] = network.units.v_set[given]
        if options.vref is not None:
            vm[network.all_references] = options.vref
    p, q = dispatch.p_mw / network.base_mva, dispatch.q_mvar / network.base_mva
    return Schedule(
        p, dispatch.beta, vm, np.radians(dispatch.va_deg), q, dispatch.curtailed_mw / network.base_mva
    )


def _turned_references(search: WorstCaseSearch, dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The further references whose angles the power flow at the forecast does not give."""
    network, state, found = dispatch.network, search.state(0), []
    if state is not None:
        forecast = tuple(dispatch.wind_mw.tolist())
        for bus in network.further_references.tolist():
            fixed = network.buses.va[bus]
            angle = nearest_turn(state.va[bus], fixed)
            if (excess := float(abs(angle - fixed))) > tolerance:
                value, limit, amount = map(math.degrees, (angle, fixed, excess))
                name = element_name(network, "bus", bus)
                found.append(Violation("fixed angle", name, value, limit, amount, "deg", excess, forecast))
    return found


def _short_reserves(reserves: ReserveMonitor, dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The units that the set moves further than they may go. Moves are linear, so this is exact."""
    found = []
    for k, unit in enumerate(reserves.units.tolist() if len(dispatch.wind) else ()):
        ends = dispatch.errors.worst(np.outer([1.0, -1.0], reserves.slopes[k]))
        excess, most = reserves.excess(ends)[:, k], float(reserves.most_mw[k])
        if (worst := float(excess.max())) > tolerance:
            name, amount = element_name(dispatch.network, "unit", unit), worst * dispatch.network.base_mva
            where = tuple((dispatch.wind_mw + ends[excess.argmax()]).tolist())
            found.append(Violation("reserve limit", name, most + amount, most, amount, "MW", worst, where))
    return found


def _negative_farms(dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The farms that are curtailed so far that the set would take their output below 0."""
    wind, base, found = dispatch.wind, dispatch.network.base_mva, []
    for farm in np.flatnonzero(dispatch.curtailed_mw > tolerance * base).tolist():
        outputs = dispatch.wind_mw + dispatch.errors.worst(-np.eye(1, len(wind), farm))[0]
        if (low := float(outputs[farm])) < -tolerance * base:
            name, where = f"farm {farm + 1} (bus {wind.bus[farm]})", tuple(outputs.tolist())
            found.append(Violation("minimum output", name, low, 0.0, -low, "MW", -low / base, where))
    return found


def _violations(search: WorstCaseSearch, dispatch: Dispatch, tolerance: float) -> tuple[Violation, ...]:
    monitor, base = search.monitor, dispatch.network.base_mva

    def outputs(wind: np.ndarray) -> tuple[float, ...]:
        return tuple((dispatch.wind_mw + wind * search.radius * base).tolist())

    found = {}
    if search.unsolved:
        nearest = min(search.unsolved, key=lambda wind: np.abs(wind) @ search.radius)
        nan = math.nan
        found["", ""] = Violation(*NO_SOLUTION, nan, nan, nan, "", nan, outputs(nearest))
    broken = np.flatnonzero(monitor.breakable & (search.worst > tolerance))
    for limit in broken[np.argsort(-search.worst[broken], kind="stable")]:
        kind, element, unit, scale = monitor.describe(limit)
        excess, bound = float(search.worst[limit]), float(monitor.bound[limit])
        value, where = bound + float(monitor.sign[limit]) * excess, outputs(search.winds[search.where[limit]])
        if monitor.quantity[limit] == Quantity.FLOW:
            value, bound = abs(value), abs(bound)
        # A branch is listed once, by its worse end.
        found.setdefault(
            (kind, element),
            Violation(kind, element, scale * value, scale * bound, scale * excess, unit, excess, where),
        )
    return tuple(found.values())
