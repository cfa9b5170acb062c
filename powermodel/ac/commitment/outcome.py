"""The robust AC dispatch with a choice of units, from the soc model's answer to the user's terms."""

import dataclasses
import math

from conic import Status
from conic.runtime.stopwatch import stopwatch
from powermodel.ac import opf, start
from powermodel.ac.commitment.choices import Choices
from powermodel.ac.commitment.program import Relaxed
from powermodel.ac.commitment.relaxation import Relaxation
from powermodel.ac.commitment.search import CommitmentSearch
from powermodel.ac.commitment.trials import Trial
from powermodel.ac.powerflow import Schedule
from powermodel.ac.robust import outcome
from powermodel.ac.robust.security import outcome as security
from powermodel.ac.robust.security.generation import SecureGeneration
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.wind import Wind


def solve(network: Network, wind: Wind, options: Options, relaxed: Dispatch) -> Dispatch:
    """The cheapest commitment found whose dispatch passes `verify`.

    `relaxed` is the mixed-integer soc model's answer: the first commitment, the bound, and the only proof
    that there is none.
    """
    if relaxed.interrupted:
        raise KeyboardInterrupt
    frame = Dispatch(
        network=network,
        wind=wind,
        options=options,
        status=Status.failed,
        bound=relaxed.bound,
        nodes=relaxed.nodes,
        details={"largest_gamma": None, "out_of_time": False},
    )
    if relaxed.status == Status.infeasible:
        proof = "No choice of units has a dispatch that holds in AC: even the relaxation has none."
        remarks = (proof, *relaxed.remarks)
        return dataclasses.replace(frame, status=relaxed.status, conflicts=relaxed.conflicts, remarks=remarks)
    with stopwatch(options.time_limit) as watch:
        choices = Choices(network, wind, options)
        search = CommitmentSearch(Relaxation(choices, watch), relaxed.bound)
        try:
            search.run(start_from(choices, relaxed))
        except KeyboardInterrupt:
            if search.candidates.cost == math.inf:
                raise
            frame = dataclasses.replace(frame, interrupted=True)
        return _result(frame, search)


def start_from(choices: Choices, relaxed: Dispatch) -> Relaxed:
    """The soc model's point; if it has none, a flat one with every unit running."""
    network = choices.network
    if relaxed.found:
        point, beta, counts = start.from_relaxation(relaxed), relaxed.beta, choices.counts(relaxed.on)
    else:
        point, beta, counts = start.flat(network, choices.options.vref), choices.policy.given, choices.most
    p, q, beta = map(choices.totals, (point.power.real, point.power.imag, beta))
    schedule = Schedule(p, beta, point.vm, point.va, q, relaxed.curtailed_mw / network.base_mva)
    return Relaxed(float(network.units.p_cost(point.power.real).sum()), 0.0, counts, 0 * counts, schedule)


def _result(frame: Dispatch, search: CommitmentSearch) -> Dispatch:
    trials, best = search.candidates.trials.values(), search.candidates.best
    stopped = frame.interrupted or (search.out_of_time and not search.converged)
    details = {
        "out_of_time": stopped and not frame.interrupted,
        "rounds": sum(trial.generation.convergence.rounds for trial in trials),
        "commitment": {"relaxations": search.relaxation.solves, "trials": len(trials)},
    }
    frame = dataclasses.replace(
        frame,
        status=Status.limit if stopped else Status.failed,
        iterations=search.relaxation.iterations + sum(trial.generation.iterations for trial in trials),
        details=frame.details | details,
    )
    insecure = [trial for trial in (search.all_running, *trials) if trial and trial.is_insecure]
    if insecure and search.candidates.cost == math.inf:
        generation = insecure[0].generation
        assert isinstance(generation, SecureGeneration)
        return security.insecure(frame, generation)
    if best is None or best.best is None:
        remark = "No commitment was found that holds in AC. The search is local, so one may exist."
        if stopped:
            remark = "The time ran out before a commitment was found that holds in AC."
        return dataclasses.replace(frame, remarks=(remark,))

    problem = best.generation.problem
    fixed = dataclasses.replace(frame, network=problem.network, options=problem.options)
    if best.cost == math.inf:
        dispatch = outcome.shortfall(fixed, best.generation, best.best)
        assert dispatch.at_largest_gamma
        smaller = _with_choice(dispatch.at_largest_gamma, best)
        return dataclasses.replace(dispatch, network=frame.network, at_largest_gamma=smaller)

    left = 0.0 if frame.interrupted else search.watch.left
    nominal = opf.solve(problem.network, problem.wind, dataclasses.replace(problem.options, time_limit=left))
    if not stopped:
        status = Status.optimal if search.converged and best.generation.converged else Status.inaccurate
        fixed = dataclasses.replace(fixed, status=status)
    dispatch = _with_choice(outcome.success(fixed, nominal, best.generation, best.best), best)
    tried = f"the cheapest that holds of {len(trials)}" if len(trials) > 1 else "the only one"
    remark = f"This commitment is {tried} tried in AC. Only the bound limits what another could save."
    return dataclasses.replace(dispatch, remarks=(*dispatch.remarks, remark))


def _with_choice(dispatch: Dispatch, trial: Trial) -> Dispatch:
    """A dispatch of the trial's fixed units, as one of the whole network."""
    choices = trial.choices
    own = {name: getattr(dispatch.options, name) for name in ("gamma", "outages", "emergency")}
    options = dataclasses.replace(choices.options, **own)
    return dataclasses.replace(
        dispatch, network=choices.network, options=options, on=choices.running(trial.counts)
    )
