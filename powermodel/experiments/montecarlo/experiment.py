"""The letter's second experiment: each model's policy meets the same winds in the true AC network."""

import contextlib
import dataclasses
import math
import numbers
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel import readers
from powermodel.ac.verify.changes import read_past
from powermodel.data.arrays import Floats, digest
from powermodel.data.models import can_cover
from powermodel.data.options import Options
from powermodel.experiments.montecarlo.draws import Draws
from powermodel.experiments.montecarlo.folder import Folder
from powermodel.experiments.montecarlo.job import ChunkOutcomes, Job, Plan
from powermodel.experiments.montecarlo.pools import WorkerPool, cluster_pool, connected, local_pool
from powermodel.experiments.montecarlo.results import Simulation, Tally
from powermodel.experiments.parallel import progress_bar, threads, worker_count
from powermodel.experiments.sweeping import USUAL_MODELS, several
from powermodel.solving import Session
from powermodel.studies import letter
from powermodel.studies.inputs import Case, Farms, Inputs, prepare

SCENARIOS = 50_000
# A chunk has about this many scenarios times buses, so that one policy solves it in a second or less.
CHUNK_WORK = 20_000
LARGEST_CHUNK = 250


def simulate(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    gamma: float | Iterable[float] | None = None,
    model: str | Iterable[str] | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    stress: float = 1.0,
    samples: str | os.PathLike[str] | ArrayLike | None = None,
    replay: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **flags: Any,
) -> Simulation:
    """Solve the real-time AC-OPF for each scenario, under the policy of each model at each Γ.

    The arguments are the flags of `racopf simulate`, described in docs/simulation.md. `samples` is a CSV
    file, or an array of the farms' outputs in MW with a row for each scenario. `flags` are as for `solve`.
    Without samples, the scenarios are the past errors of `replay`, or else of the wind, if there are any.
    """
    inputs = prepare(case, wind, options, **flags)
    network, wind, options = inputs
    if options.outages:
        raise InputError("a simulation redispatches the intact network only, so it takes no outages")
    if not len(wind):
        raise InputError(f"a simulation needs wind farms, and {network.name} has none; give a wind file")
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    workers = worker_count(workers)
    if replay is not None and samples is not None:
        raise InputError("give samples or past errors to replay, not both")
    past = read_past(replay, wind) if replay is not None else wind.past_errors if samples is None else None
    draws = _draws(inputs, seed, stress, samples, past)
    scenarios = _scenario_count(scenarios, draws)
    seconds = math.inf if time_limit is None else _number("time_limit", time_limit)
    models = several("model", model, options, USUAL_MODELS)
    variants = _variants(options, models, several("gamma", gamma, options, [options.gamma]))

    def find_plans() -> list[Plan]:
        with threads(workers) as executor:
            stressed = None if past is None else draws.stress * past
            futures = [
                executor.submit(_plan, inputs._replace(options=variant), stressed) for variant in variants
            ]
            return [future.result() for future in futures]

    with contextlib.ExitStack() as stack:
        # A wrong address is reported before any time is spent.
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        size = min(max(CHUNK_WORK // len(network.buses), 1), LARGEST_CHUNK)
        folder = None if out is None else Folder(out, _identity(inputs, variants, draws), size, find_plans)
        plans, size = (folder.plans, folder.chunk_size) if folder else (find_plans(), size)
        tally, resumed = Tally(plans, baseline=letter.BASELINE if letter.BASELINE in models else models[0]), 0
        job = Job(network, wind, options, [plan for plan in plans if plan.found])
        if job.plans:
            pool = stack.enter_context(
                local_pool(job, workers) if client is None else cluster_pool(job, client)
            )
            bar = stack.enter_context(progress_bar(scenarios, "scenarios", progress))
            for chunk, is_new in _solve_chunks(job, pool, folder, draws, scenarios, size, seconds):
                tally.add(chunk)
                count = len(chunk[0].solved)
                if is_new:
                    bar.update(count)
                else:  # no work, so it must not count toward the rate
                    resumed, bar.total = resumed + count, bar.total - count

    is_the_letters = draws.samples is None and options.beta == "variable"
    study = letter.study_of(inputs) if is_the_letters else None
    return Simulation(
        case=network.title,
        seed=draws.seed if samples is None else None,
        stress=draws.stress,
        requested=scenarios,
        scenarios=tally.scenarios,
        resumed=resumed,
        runs=tuple(run.result() for run in tally.runs),
        comparisons=tuple(pair.result(study, draws.stress) for pair in tally.pairs.values()),
        past_errors=None if past is None else len(past),
    )


def _solve_chunks(
    job: Job, pool: WorkerPool, folder: Folder | None, draws: Draws, scenarios: int, size: int, seconds: float
) -> Iterator[tuple[list[ChunkOutcomes], bool]]:
    """Each chunk's outcomes by plan, and whether they are new. No chunk is begun after so many seconds.

    Chunks come in order, whichever ends first, so that every sum is rounded alike for any number of workers.
    """
    deadline = time.monotonic() + seconds
    in_flight: deque[tuple[int, Floats, list[Any]]] = deque()

    def collect(leave: int) -> Iterator[tuple[list[ChunkOutcomes], bool]]:
        while len(in_flight) > leave:
            index, errors, futures = in_flight.popleft()
            outcomes = [pool.result(future) for future in futures]
            if folder:
                folder.save(index, errors, outcomes)
            yield outcomes, True

    for index, errors in enumerate(draws.errors(scenarios, size)):
        # The last chunk of a shorter run is too short for this one, and is solved again if there is time.
        stored = folder.load(index, len(errors)) if folder else None
        is_kept = stored is not None and len(stored[0].solved) == len(errors)
        if not is_kept and pool.is_ready(deadline):
            winds = (draws.deviations(errors, plan.gamma) for plan in job.plans)
            in_flight.append((index, errors, [pool.submit(*task) for task in enumerate(winds)]))
            yield from collect(math.ceil(pool.capacity() / len(job.plans)))
            continue
        yield from collect(0)
        if stored:
            yield stored, False
        if not is_kept:
            return
    yield from collect(0)


def _plan(inputs: Inputs, past: Floats | None) -> Plan:
    # A session of its own, so that a policy does not depend on which others were asked for.
    return Plan.of(Session(*inputs).solve(inputs.options.gamma), past)


def _variants(options: Options, models: Sequence[str], gammas: Sequence[float]) -> list[Options]:
    """The options of each policy. `cover` is `expected` with one more row, for relaxations only."""
    others = "expected" if options.objective == "cover" and any(map(can_cover, models)) else options.objective
    return [
        dataclasses.replace(
            options, model=model, gamma=gamma, objective=options.objective if can_cover(model) else others
        )
        for gamma in gammas
        for model in models
    ]


def _identity(inputs: Inputs, variants: Sequence[Options], draws: Draws) -> dict[str, Any]:
    """All that decides a chunk's content. The number of scenarios does not, so a run can be extended.

    Only options away from their defaults count, so that a later version can add one.
    """
    usual = dataclasses.asdict(Options())
    chosen = {
        name: value for name, value in dataclasses.asdict(inputs.options).items() if value != usual[name]
    }
    if terms := inputs.network.terms:
        chosen["units"] = digest(
            *(np.nan_to_num(column, nan=-1.0) for column in (terms.reserve_max_mw, terms.reserve_price))
        )
    return {
        "network": inputs.network.fingerprint,
        "wind": inputs.wind.fingerprint,
        **chosen,
        "model": list(dict.fromkeys(variant.model for variant in variants)),
        "gamma": list(dict.fromkeys(variant.gamma for variant in variants)),
        **draws.identity(),
    }


def _draws(inputs: Inputs, seed: int | None, stress: float, samples: Any, past: Floats | None) -> Draws:
    _, wind, options = inputs
    if seed is not None and samples is not None:
        raise InputError("give a seed or samples, not both: samples are used as they stand, in order")
    seed = 0 if seed is None else seed
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    if isinstance(samples, str | os.PathLike):
        samples = readers.read_samples(samples, wind)
    elif samples is not None:
        samples = _outputs(samples, len(wind)) - wind.forecast_mw
    elif past is not None:
        # Shuffled, so that a short run is a fair sample of them and not their first weeks.
        samples = past[np.random.RandomState(np.random.PCG64(seed)).permutation(len(past))]
    elif wind.uncertainty:
        raise InputError("simulate's draws need the box, but the wind has another set; give samples")
    return Draws(wind, int(seed), _number("stress", stress), samples, clipped=options.set != "ellipsoid")


def _outputs(samples: ArrayLike, farms: int) -> Floats:
    try:
        outputs = np.array(samples, dtype=float)
    except (TypeError, ValueError):
        raise InputError("samples must be a file, or an array of numbers") from None
    if outputs.ndim != 2 or outputs.shape[1] != farms or not len(outputs):
        raise InputError(f"samples need a row for each scenario and {farms} columns, not {outputs.shape}")
    for row, farm in np.argwhere(~(np.isfinite(outputs) & (outputs >= 0))):
        raise InputError(f"sample {row + 1} gives farm {farm + 1} an output of {outputs[row, farm]:g} MW")
    return outputs


def _scenario_count(scenarios: int | None, draws: Draws) -> int:
    if scenarios is None:
        return SCENARIOS if draws.samples is None else len(draws.samples)
    if not isinstance(scenarios, numbers.Integral) or scenarios < 1:
        raise InputError(f"scenarios must be a whole number, 1 or more, not {scenarios!r}")
    if draws.samples is not None and scenarios > len(draws.samples):
        raise InputError(f"{scenarios} scenarios were asked for, but there are {len(draws.samples)} samples")
    return int(scenarios)


def _number(name: str, value: float) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more, not {value!r}")
    return float(value)
