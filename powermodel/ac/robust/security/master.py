"""The robust master problem, with the AC equations after some outages too."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conic.modelling import Label
from conic.nlp import Expression, NlpSolution, concatenate
from powermodel.ac import grid
from powermodel.ac.robust.master import Candidate, Master
from powermodel.ac.robust.security.scenario import LEEWAY, TIGHT, Contingency, OutageState, Ratings
from powermodel.data.arrays import Floats, Integers
from powermodel.data.limits import LimitDuals
from powermodel.data.naming import AFTER_OUTAGE

# Less of the uncertainty set is no way to withstand an outage, so the whole is worth this much relief.
WHOLE_SET = 10.0
LEAST_RELIEF = 1e-5  # per unit


class Easing(NamedTuple):
    """The emergency factor as a variable, which costs `price` $/h."""

    start: float
    least: float
    price: float


class Terms(NamedTuple):
    """What a master problem holds of the outages."""

    contingencies: list[Contingency]
    rating: Floats  # after an outage; with `easing`, RATE_A
    relief_price: float  # $/h per unit
    easing: Easing | None


class SecureMaster(Master):
    """It takes `terms`, and then the arguments of `Master`."""

    def __init__(self, terms: Terms, *arguments: Any) -> None:
        self.terms = terms
        self.outages: list[OutageState] = []
        self.factor: Expression | None = None
        self._outputs: list[tuple[Expression, Integers, Expression, slice]] = []
        super().__init__(*arguments)

    @property
    def states(self) -> list[grid.FlowEquations]:
        return super().states + [part.state for part in self.outages]

    def candidate(self, solution: NlpSolution) -> Candidate:
        found = super().candidate(solution)
        return found._replace(merit=found.merit + float(solution.value(self._charges)[0]))

    def other_duals(self, solution: NlpSolution) -> list[LimitDuals]:
        own = [row for part in self.outages for row in part.duals(solution)]
        return [*super().other_duals(solution), *own, *(row for _, row in self._output_duals(solution))]

    def emergency(self, solution: NlpSolution) -> float | None:
        """The factor, if it is a variable."""
        return None if self.factor is None else float(solution.value(self.factor)[0])

    def relieved(self, solution: NlpSolution) -> dict[OutageState, float]:
        """The scenarios that needed relief, and how much."""
        amounts = {part: float(solution.value(part.relief_size)[0]) for part in self.outages}
        return {part: amount for part, amount in amounts.items() if amount > LEAST_RELIEF}

    def worths(self, solution: NlpSolution) -> Floats:
        """Of each scenario's dearest limit; infinite if it needed relief."""
        rows = [(k, row) for k, part in enumerate(self.outages) for row in part.duals(solution)]
        relieved = self.relieved(solution)
        worths = np.array([np.inf if part in relieved else 0.0 for part in self.outages])
        for k, row in (*rows, *self._output_duals(solution)):
            worths[k] = max(worths[k], row.worth.max(initial=0.0))
        return worths

    def _limit_outputs(self, slack: Expression) -> None:
        """An outage changes the losses, which the units take up in their shares. Only α's extremes matter."""
        program, policy, (p_min, p_max) = self.program, self.problem.policy, self.problem.network.p_range
        units = np.flatnonzero(policy.free | (program.start_of(slack) != 0))
        alphas, islands = concatenate([part.alpha for part in self.outages]), len(policy.swing)
        for sign in (1.0, -1.0):
            start = sign * (sign * program.start_of(alphas)).reshape(-1, islands).max(axis=0)
            extreme = program.variables(islands, start=start)
            program.between(0.0, (extreme[np.arange(len(alphas)) % islands] - alphas) * sign, np.inf)
            move = slack[units] * extreme[policy.island[units]]
            rows = program.between(p_min[units] - LEEWAY, self.p[units] + move, p_max[units] + LEEWAY)
            self._outputs.append((alphas * sign, units, move, rows))

    def _output_duals(self, solution: NlpSolution) -> Iterator[tuple[int, LimitDuals]]:
        """Each with the scenario that has the extreme α. A unit that does not move is at its intact limit."""
        island, count = self.problem.policy.island, len(self.p)
        for alphas, units, move, rows in self._outputs:
            dual = (
                solution.dual(rows) * (solution.slack(rows) < TIGHT) * (np.abs(solution.value(move)) > TIGHT)
            )
            extreme = solution.value(alphas).reshape(len(self.outages), -1).argmax(axis=0)
            for unit, worth in zip(units[dual != 0].tolist(), dual[dual != 0].tolist(), strict=True):
                label = Label(f"{'minimum' if worth > 0 else 'maximum'} output", "unit" + AFTER_OUTAGE, "MW")
                element = self.outages[k := extreme[island[unit]]].contingency.lost * count + unit
                yield k, LimitDuals(label, np.array([element]), np.array([abs(worth)]))

    def _add_more(self, slack: Expression, wind: Expression) -> Expression:
        program, problem, (contingencies, rating, relief_price, easing) = (
            self.program,
            self.problem,
            self.terms,
        )
        charges = [program.constant(0.0)]
        if easing:
            self.factor = program.variables(1, easing.least, start=easing.start)
            charges.append(self.factor * easing.price)
        for each in contingencies:
            error = np.bincount(problem.policy.farm_bus, each.wind * problem.region.radius, len(wind))
            part = OutageState(
                program, problem, self.scenarios[0], slack, wind + error, each, Ratings(rating, self.factor)
            )
            self.outages.append(part)
            charges.append(part.relief_size * relief_price)
        if contingencies:
            self._limit_outputs(slack)
        self._charges = concatenate(charges).sum()
        shortfall = (1.0 - self.fraction) * (WHOLE_SET * relief_price * bool(contingencies))
        return concatenate([self._charges, shortfall, *(part.mode_cost for part in self.outages)]).sum()


def secure(found: Candidate) -> SecureMaster:
    assert isinstance(found.master, SecureMaster)
    return found.master
