"""What a simulation reports, and how chunks add up to it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from powermodel.data.arrays import Mask
from powermodel.data.dispatch import plain
from powermodel.experiments.montecarlo.job import ChunkOutcomes, Plan
from powermodel.experiments.montecarlo.statistics import Histogram, Moments
from powermodel.studies import letter

FORMAT = 1
UNSOLVED_LISTED = 20
_LISTS = ("first_unsolved", "histogram_counts", "histogram_edges")


@dataclass(frozen=True)
class Run:
    """One model's policy at one Γ. A figure that does not exist, as where there is no policy, is None."""

    model: str
    gamma: float
    status: str  # of the solve that gave the policy
    has_policy: bool
    scenarios: int
    mean_cost: float | None  # $/h without penalties, over the solved scenarios
    std_error: float | None
    off_policy: float | None  # this and the next two are shares of all scenarios
    spill_or_shed: float | None
    unsolved: float | None
    seconds: float  # of processor time in the real-time solves, over all workers and resumed runs
    first_unsolved: tuple[int, ...]  # scenario numbers, from 1
    share_broken: float | None = None  # of all the past errors, at which a limit breaks if nobody steps in


@dataclass(frozen=True)
class Comparison:
    """A policy against the baseline's at one Γ, scenario by scenario. Positive figures favour `model`."""

    model: str
    baseline: str
    gamma: float
    pairs: int  # the scenarios that both solved
    saving: float | None  # the mean of the baseline's cost less the model's, in $/h
    saving_std_error: float | None
    saving_percent: float | None  # of the baseline's mean cost
    saving_percent_std_error: float | None
    fewer_spill_or_shed: float | None  # the baseline's share less the model's
    fewer_spill_or_shed_std_error: float | None
    letter_saving_percent: float | None  # what the letter prints, for a bundled study
    letter_fewer_spill_or_shed_percent: float | None
    histogram_counts: tuple[int, ...] = field(repr=False)  # of the saving
    histogram_edges: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`."""

    case: str
    seed: int | None  # None for the user's samples
    stress: float
    requested: int
    scenarios: int  # fewer than requested if the time ran out
    resumed: int  # how many of them were read from the folder
    runs: tuple[Run, ...]
    comparisons: tuple[Comparison, ...]
    past_errors: int | None = None  # how many, if the scenarios are taken from them

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf simulate --json`."""
        fields = plain(dataclasses.asdict(self))
        if self.past_errors is None:
            del fields["past_errors"]
            for run in fields["runs"]:
                del run["share_broken"]
        return {"format": FORMAT, **fields}

    def rows(self) -> list[dict[str, Any]]:
        """The table of `racopf simulate --csv`: each run, with its comparison if it has one."""
        pairs = {(pair.model, pair.gamma): vars(pair) for pair in self.comparisons}
        blank = dict.fromkeys(column.name for column in dataclasses.fields(Comparison))
        rows = [
            {"stress": self.stress, **vars(run), **pairs.get((run.model, run.gamma), blank | vars(run))}
            for run in self.runs
        ]
        left_out = _LISTS if self.past_errors else (*_LISTS, "share_broken")
        return [{name: value for name, value in row.items() if name not in left_out} for row in rows]


def _spills_or_sheds(outcomes: ChunkOutcomes) -> Mask:
    return outcomes.solved & ((outcomes.spill_mw > 0) | (outcomes.shed_mw > 0))


class RunTally:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.cost = Moments()
        self.scenarios = self.off_policy = self.spill_or_shed = 0
        self.seconds = 0.0
        self.first_unsolved: list[int] = []

    def add(self, outcomes: ChunkOutcomes) -> None:
        unsolved = self.scenarios + 1 + np.flatnonzero(~outcomes.solved)
        self.first_unsolved += unsolved[: UNSOLVED_LISTED - len(self.first_unsolved)].tolist()
        self.scenarios += len(outcomes.solved)
        self.cost.add(outcomes.cost[outcomes.solved])
        self.off_policy += int(np.sum(outcomes.solved & (outcomes.off_policy_mw > 0)))
        self.spill_or_shed += int(np.sum(_spills_or_sheds(outcomes)))
        self.seconds += float(outcomes.seconds.sum())

    def result(self) -> Run:
        def share(count: int) -> float | None:
            return count / self.scenarios if self.scenarios else None

        return Run(
            model=self.plan.model,
            gamma=self.plan.gamma,
            status=self.plan.status,
            has_policy=self.plan.found,
            scenarios=self.scenarios,
            mean_cost=self.cost.mean,
            std_error=self.cost.std_error,
            off_policy=share(self.off_policy),
            spill_or_shed=share(self.spill_or_shed),
            unsolved=share(self.scenarios - self.cost.count),
            seconds=self.seconds,
            first_unsolved=tuple(self.first_unsolved),
            share_broken=self.plan.share_broken,
        )


class PairTally:
    def __init__(self, plan: Plan, baseline: Plan) -> None:
        self.plan, self.baseline = plan, baseline
        self.saving, self.baseline_cost, self.fewer = Moments(), Moments(), Moments()
        self.histogram = Histogram()

    def add(self, own: ChunkOutcomes, baseline: ChunkOutcomes) -> None:
        both = own.solved & baseline.solved
        saving = baseline.cost[both] - own.cost[both]
        self.saving.add(saving)
        self.histogram.add(saving)
        self.baseline_cost.add(baseline.cost[both])
        self.fewer.add((_spills_or_sheds(baseline).astype(float) - _spills_or_sheds(own))[both])

    def result(self, study: str | None, stress: float) -> Comparison:
        def percent(dollars: float | None) -> float | None:
            whole = self.baseline_cost.mean
            return 100 * dollars / abs(whole) if whole and dollars is not None else None

        is_the_letters = (self.plan.model, self.baseline.model) == (letter.MODEL, letter.BASELINE)
        row, gamma = (study if study and is_the_letters else "", stress), self.plan.gamma
        counts, edges = self.histogram.bins()
        return Comparison(
            model=self.plan.model,
            baseline=self.baseline.model,
            gamma=gamma,
            pairs=self.saving.count,
            saving=self.saving.mean,
            saving_std_error=self.saving.std_error,
            saving_percent=percent(self.saving.mean),
            saving_percent_std_error=percent(self.saving.std_error),
            fewer_spill_or_shed=self.fewer.mean,
            fewer_spill_or_shed_std_error=self.fewer.std_error,
            letter_saving_percent=letter.at(letter.SAVING.get(row), gamma),
            letter_fewer_spill_or_shed_percent=letter.at(letter.FEWER_SPILL_OR_SHED.get(row), gamma),
            histogram_counts=counts,
            histogram_edges=edges,
        )


class Tally:
    """The running totals of every plan, and of every plan against the baseline model's at the same Γ."""

    def __init__(self, plans: Sequence[Plan], baseline: str) -> None:
        self.scenarios = 0
        self.runs = [RunTally(plan) for plan in plans]
        self._found = [run for run in self.runs if run.plan.found]
        found = [run.plan for run in self._found]
        self.pairs = {
            (own, other): PairTally(plan, base)
            for own, plan in enumerate(found)
            for other, base in enumerate(found)
            if base.model == baseline != plan.model and base.gamma == plan.gamma
        }

    def add(self, chunk: Sequence[ChunkOutcomes]) -> None:
        """Count the next chunk: the outcomes of each plan that has a policy."""
        self.scenarios += len(chunk[0].solved)
        for run, outcomes in zip(self._found, chunk, strict=True):
            run.add(outcomes)
        for (own, other), pair in self.pairs.items():
            pair.add(chunk[own], chunk[other])
