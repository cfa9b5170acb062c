"""A dispatch of any model against the true AC equations, over the wind's uncertainty set."""

import math
import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.ac.verify.changes import changed, outages_of, read_past
from powermodel.ac.verify.contingency import ContingencyAnalysis, Pool, analyse, in_this_thread
from powermodel.ac.verify.replay import Replay, replay
from powermodel.ac.verify.reserve import ReserveMonitor
from powermodel.ac.verify.search import MOST_VERTICES, WorstCaseSearch
from powermodel.ac.verify.subject import monitor_of, region_of
from powermodel.ac.verify.violations import (
    Violation,
    found_by,
    negative_farms,
    short_reserves,
    turned_references,
)
from powermodel.data.arrays import Floats, Mask
from powermodel.data.cautions import cautions
from powermodel.data.dispatch import Dispatch, plain
from powermodel.data.naming import split_outage

FORMAT = 1
TOLERANCE = 1e-4
SCENARIOS, MOST_SCENARIOS = 1000, 10**6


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
    # `holds_at_forecast`, `share_broken`, `checked` and `replay` are of the intact network alone.
    contingencies: ContingencyAnalysis | None = None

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
        apart = ("dispatch", "replay", "contingencies")
        body = {name: value for name, value in vars(self).items() if name not in apart}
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
        if self.contingencies:
            network = dispatch.network
            records["contingencies"] = self.contingencies.to_dict(network)
            for row in records["violations"]:
                lost = split_outage(network, row["element"])[1]
                row["outage"] = None if lost is None else network.branches.row[lost] + 1
        return plain(head | body | records)


def verify(
    dispatch: Dispatch,
    *,
    gamma: float | None = None,
    scenarios: int = SCENARIOS,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    errors: Any = None,
    outages: Any = None,
    emergency: float | None = None,
    pool: Pool = in_this_thread,
    **flags: Any,
) -> Verification:
    """`powermodel.verify`, with the `pool` that is to solve the outages in place of its workers."""
    started = time.perf_counter()
    _check_arguments(dispatch, scenarios, seed, tolerance)
    past = None if errors is None else read_past(errors, dispatch.wind)
    dispatch = changed(dispatch, past, gamma=gamma, **flags)
    listed = outages_of(dispatch, outages, emergency)
    network, monitor, reserves = dispatch.network, monitor_of(dispatch), ReserveMonitor(dispatch)
    region = region_of(dispatch)
    search = WorstCaseSearch(monitor, region)

    def beyond_reserves(winds: Floats) -> Mask:
        return reserves.breaks(winds * region.radius * network.base_mva, tolerance)

    checked, share_broken = examine(search, scenarios, seed, tolerance, beyond_reserves)
    turned = turned_references(search, dispatch, tolerance)
    others = [*turned, *short_reserves(reserves, dispatch, tolerance), *negative_farms(dispatch, tolerance)]
    worst = float(search.worst.max(where=search.monitor.breakable, initial=0.0))
    violations = [*found_by(search, dispatch, tolerance), *others]
    analysis, unsolved = (
        None if listed is None else analyse(dispatch, listed, tolerance, pool),
        len(search.unsolved),
    )
    if analysis:
        violations += analysis.violations
        worst = max([worst, *(result.worst_violation_pu for result in analysis.ranking)])
        unsolved += analysis.unsolved
    replayed = None if past is None else replay(monitor, dispatch, past, tolerance)
    return Verification(
        dispatch=dispatch,
        tolerance_pu=float(tolerance),
        worst_violation_pu=max([worst, *(row.amount_pu for row in others)]),
        violations=tuple(sorted(violations, key=lambda row: -np.nan_to_num(row.amount_pu, nan=np.inf))),
        holds_at_forecast=bool(search.peaks[0] <= tolerance) and not turned,
        share_broken=share_broken,
        unsolved=unsolved,
        checked=checked,
        seconds=time.perf_counter() - started,
        warnings=cautions(dispatch),
        replay=replayed,
        contingencies=analysis,
    )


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
