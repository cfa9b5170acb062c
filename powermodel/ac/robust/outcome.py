"""The robust AC dispatch, from its start at the forecast to its result in the user's terms."""

import dataclasses
import math

import numpy as np

from conic import Status
from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.ac import grid, opf
from powermodel.ac.powerflow import Schedule
from powermodel.ac.proof import described, in_words, refute
from powermodel.ac.robust.blame import binding, in_the_way
from powermodel.ac.robust.generation import ScenarioGeneration
from powermodel.ac.robust.master import Candidate
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.security import outcome as security
from powermodel.ac.robust.security.generation import SecureGeneration, generation_for
from powermodel.ac.verify.region import Region
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy, fixed_shares
from powermodel.data.wind import Wind
from powermodel.formulation.problems.cost import RobustCost


def solve(network: Network, wind: Wind, options: Options, relaxed: Dispatch) -> Dispatch:
    """The cheapest dispatch found that passes `verify`. `relaxed`, the RACOPF's, is the start and the bound.

    If none is found, `at_largest_gamma` is the one for the largest Γ that had one, and `conflicts` has the
    limits in the way.
    """
    with stopwatch(options.time_limit) as watch:
        nominal = opf.solve(network, wind, options, relaxed if relaxed.found else None)
        frame = Dispatch(
            network=network,
            wind=wind,
            options=options,
            status=Status.infeasible if relaxed.status == Status.infeasible else Status.failed,
            bound=relaxed.bound,
            iterations=nominal.iterations,
            conflicts=relaxed.conflicts or nominal.conflicts,
            details={"largest_gamma": None, "forecast_cost": nominal.objective, "out_of_time": False},
        )
        result = _generate(frame, nominal, relaxed, watch) if nominal.found else _no_forecast(frame, nominal)
        is_open = not result.found and result.status in (Status.failed, Status.limit)
        # What the proof could show, a schedule that has gone on to meet the outages has disproved.
        return _explained(result, watch) if is_open and "security" not in result.details else result


def _explained(failure: Dispatch, watch: Stopwatch) -> Dispatch:
    """The search found no dispatch, though the RACOPF has one. Try to prove that there is none."""
    network, wind, options = failure.network, failure.wind, failure.options
    policy, fallback = Policy(network, wind, options), failure.at_largest_gamma
    region = Region(policy.errors, policy.farm_island)
    errors = [side * region.radius for side in (region.most, region.least)]
    finding = refute(network, policy, errors if fallback else [0 * errors[0], *errors], options.limits, watch)
    if not finding:
        return failure
    failure = dataclasses.replace(failure, conflicts=failure.conflicts or finding.nearest.limits)
    error = finding.error * network.base_mva
    which = f"{abs(error.sum()):,.1f} MW {'more' if error.sum() > 0 else 'less'} wind than scheduled"
    which = which if error.any() else "the wind at its forecast"
    if not finding.buses:
        facts = {"error_mw": error.tolist()} | described(network, finding.nearest)
        # With no dispatch at all, the AC-OPF's own remark would say a part of this again.
        remarks = (*(failure.remarks if fallback else failure.remarks[:1]), in_words(facts, which))
        return dataclasses.replace(failure, remarks=remarks, details=failure.details | {"imbalance": facts})
    proof = (
        f"There is no dispatch that holds in AC for gamma = {options.gamma:g}. With {which}, a relaxation of "
        f"the network at {finding.buses:,} of its buses has no operating point, whatever the units do."
    )
    return dataclasses.replace(
        failure,
        status=Status.infeasible,
        remarks=(proof, *(failure.remarks[1:] if fallback else ())),
        details=failure.details | {"proof": {"error_mw": error.tolist(), "buses": finding.buses}},
    )


def _no_forecast(frame: Dispatch, nominal: Dispatch) -> Dispatch:
    """No dispatch was found even with the wind at its forecast."""
    ran_out = nominal.status == Status.limit
    frame = dataclasses.replace(frame, details=frame.details | {"out_of_time": ran_out})
    if frame.status == Status.infeasible:
        # The proof is the account. What a local search made of the forecast would be a second one.
        proof = _disproof(frame.options)
        hint = "None was found for gamma = 0 either, so a smaller box is unlikely to help."
        return dataclasses.replace(frame, remarks=(proof,) if ran_out else (proof, hint))
    remarks = ("The search fails even with the wind at its forecast, and so for any gamma.", *nominal.remarks)
    return dataclasses.replace(frame, status=nominal.status, remarks=() if ran_out else remarks)


def _generate(frame: Dispatch, nominal: Dispatch, relaxed: Dispatch, watch: Stopwatch) -> Dispatch:
    """Scenario generation from the AC-OPF at the forecast, with the relaxation's shares."""
    network, wind, options = frame.network, frame.wind, frame.options
    gamma = _gamma_to_attempt(network, wind, options)
    attempted = dataclasses.replace(options, gamma=gamma)
    problem = RobustProblem(network, wind, attempted, nominal.objective, watch)
    policy, power = problem.policy, grid.joined(nominal.p_mw, nominal.q_mvar) / network.base_mva
    beta = np.where(policy.free, relaxed.beta if relaxed.found else fixed_shares(network), policy.given)
    generation = generation_for(problem)
    curtailed = np.minimum(nominal.curtailed_mw / network.base_mva, policy.most_wind - policy.least_wind)
    va = np.radians(nominal.va_deg)
    best = generation.run(Schedule(power.real, beta, nominal.vm_pu, va, power.imag, curtailed))

    stopped = generation.out_of_time
    details = frame.details | {"out_of_time": stopped, "rounds": generation.convergence.rounds}
    frame = dataclasses.replace(frame, iterations=frame.iterations + generation.iterations, details=details)
    if best is not None and best.point.fraction == 1 and gamma == options.gamma:
        status = Status.limit if stopped else Status.optimal if generation.converged else Status.inaccurate
        return success(dataclasses.replace(frame, status=status), nominal, generation, best)
    if stopped and frame.status != Status.infeasible:
        frame = dataclasses.replace(frame, status=Status.limit)
    if isinstance(generation, SecureGeneration) and generation.has_met_outages:
        return security.insecure(frame, generation)
    if best:
        return shortfall(frame, generation, best)
    # The AC-OPF at the forecast is a dispatch for Γ = 0.
    return _shortfall(frame, generation, None, _restated(dataclasses.replace(nominal, beta=beta), 0.0))


def _gamma_to_attempt(network: Network, wind: Wind, options: Options) -> float:
    """At most a Γ just too large for the units' ranges. Trying no more keeps the fraction well above zero."""
    policy, units = Policy(network, wind, options), network.units
    room = np.bincount(policy.island, np.where(units.movable, units.p_max - units.p_min, 0.0) / 2)
    windy = policy.swing > 0
    return options.gamma * float((1.01 * room[windy] / policy.swing[windy]).min(initial=1.0))


def success(frame: Dispatch, nominal: Dispatch, generation: ScenarioGeneration, best: Candidate) -> Dispatch:
    """The `frame` with a dispatch for the whole set. `nominal` is the AC-OPF at the forecast."""
    problem, (master, solution, _, cost, _) = generation.problem, best
    checked = generation.checked
    extra = cost - nominal.objective
    percent = 100 * extra / abs(nominal.objective) if nominal.objective else math.nan
    share = f" ({percent:z.3f}%)" if math.isfinite(percent) else ""
    bought = "robustness and security" if problem.options.outages else "robustness"
    remarks = [f"The price of {bought} is {extra:z,.2f} $/h{share} over the AC-OPF at the forecast."]
    remarks = remarks if nominal.found and len(problem.wind) else []
    if checked and checked.vertices:
        kind = "vertices of the box" if problem.region.is_box else "extreme winds of the set"
        extremes = f"{'all ' if checked.every_vertex else ''}{checked.vertices:,} {kind}"
        remarks.append(
            f"AC power flows keep every limit at {extremes} and {checked.scenarios:,} winds "
            "inside it. That is evidence, not proof, and the cost is a local optimum."
        )
    if isinstance(generation, SecureGeneration):
        remarks.append(security.evidence(generation))
    dispatch = dataclasses.replace(
        _operating_point(frame, best),
        objective=cost,
        bound=min(frame.bound, cost),
        price=master.prices(solution) / problem.network.base_mva,
        binding=binding(best),
        conflicts=(),
        remarks=tuple(remarks),
    )
    details = {
        "forecast_cost": nominal.objective,
        "gap": dispatch.gap,
        "price_of_robustness": extra,
        "price_of_robustness_percent": percent,
        "largest_gamma": frame.options.gamma,
        "checked": checked and checked._asdict(),
    }
    return dataclasses.replace(dispatch, details=frame.details | details)


def shortfall(frame: Dispatch, generation: ScenarioGeneration, best: Candidate) -> Dispatch:
    """The `frame` with what is known if the best dispatch withstands only a part of the set."""
    largest = _rounded_down(generation.problem.gamma_within(best.point.fraction))
    return _shortfall(frame, generation, best, _restated(_operating_point(frame, best), largest))


def _operating_point(frame: Dispatch, best: Candidate) -> Dispatch:
    network, point, flows = frame.network, best.point, best.master.scenarios[0].state
    base, value = network.base_mva, best.solution.value
    return dataclasses.replace(
        frame,
        p_mw=point.power.real * base,
        q_mvar=point.power.imag * base,
        beta=point.beta,
        wind_mw=grid.scheduled_wind(network, frame.wind, np.asarray(point.curtailed)),
        vm_pu=point.states[0].vm,
        va_deg=np.degrees(point.states[0].va),
        flow_from_mva=grid.joined(value(flows.p_from), value(flows.q_from)) * base,
        flow_to_mva=grid.joined(value(flows.p_to), value(flows.q_to)) * base,
    )


def _restated(found: Dispatch, gamma: float) -> Dispatch:
    """A dispatch as one for a smaller Γ. It has no prices, as the search was after Γ and not after cost."""
    network = found.network
    options = dataclasses.replace(found.options, gamma=gamma, outages=None, emergency=None)
    cost = RobustCost(network, options, Policy(network, found.wind, options))
    terms = cost.terms(found.p_mw / network.base_mva, found.q_mvar / network.base_mva, found.beta)
    return dataclasses.replace(
        found,
        options=options,
        status=Status.inaccurate,
        objective=float(sum(term.sum() for term in terms)),
        bound=math.nan,
        price=np.full(len(network.buses), np.nan),
        binding=(),
        conflicts=(),
        details={},
        remarks=("It was found in the search for a larger gamma, so a cheaper one may exist.",),
    )


def _shortfall(
    frame: Dispatch, generation: ScenarioGeneration, best: Candidate | None, fallback: Dispatch
) -> Dispatch:
    """No dispatch for the whole box: how much of it has one, and what is in the way."""
    asked = f"that holds in AC for gamma = {frame.options.gamma:g}"
    if frame.status == Status.infeasible:
        remarks = [_disproof(frame.options)]
    elif frame.status == Status.limit:
        remarks = [f"The time ran out before a dispatch was found {asked}."]
    else:
        remarks = [
            f"No dispatch was found {asked}. The search is local, so that is no proof that none exists."
        ]

    # The report gives these as a proof's limits if there is a proof, and else as those in the way.
    conflicts = frame.conflicts if frame.status == Status.infeasible else in_the_way(generation, best)
    largest = fallback.options.gamma
    remarks.append(
        f"The largest gamma for which one was found is {largest:g}, at {fallback.objective:,.2f} $/h. "
        "That dispatch is `at_largest_gamma` in the result."
    )
    if frame.options.outages:
        remarks.append("It is for the intact network, and has met no outage.")
    if generation.out_of_time:
        remarks.append("The time limit cut that search short, so a larger gamma may well have one.")
    return dataclasses.replace(
        frame,
        conflicts=conflicts,
        remarks=tuple(remarks),
        details=frame.details | {"largest_gamma": largest},
        at_largest_gamma=fallback,
    )


def _disproof(options: Options) -> str:
    return (
        f"There is no dispatch that holds in AC for gamma = {options.gamma:g}: even the relaxation has none."
    )


def _rounded_down(gamma: float) -> float:
    """To three digits, with a little room, so that a fresh solve at that Γ succeeds too."""
    if gamma < 1e-4:
        return 0.0
    digits = 2 - math.floor(math.log10(gamma))
    return round(math.floor(0.995 * gamma * 10.0**digits) / 10.0**digits, digits)
