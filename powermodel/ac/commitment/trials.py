"""The robust AC dispatch of one commitment, and what its multipliers say."""

import math
from collections import Counter

import numpy as np

from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.ac.commitment.choices import Choices
from powermodel.ac.commitment.program import Relaxed
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.security.generation import SecureGeneration, generation_for
from powermodel.ac.robust.security.master import secure
from powermodel.ac.robust.security.scenario import Contingency
from powermodel.data.arrays import Floats

# A wind matters if its limits are worth this share of a typical price.
TELLING = 0.05


class Trial:
    """Scenario generation, started from a point of the relaxation whose counts are whole.

    If it fails at an outage and `eases`, it goes on to find what would do.
    """

    def __init__(self, choices: Choices, point: Relaxed, watch: Stopwatch, eases: bool = False) -> None:
        self.choices, self.point, self.counts = choices, point, point.whole
        network, options = choices.committed(self.counts)
        given = point.schedule
        p, q, beta = (choices.spread(np.asarray(x), self.counts) for x in (given.p, given.q, given.beta))
        # With a watch of its own, a short trial says nothing of its rounds.
        with stopwatch(watch.left) as own:
            problem = RobustProblem(network, choices.wind, options, point.cost, own)
            beta = np.where(problem.policy.free, beta, problem.policy.given)
            self.generation = generation_for(problem, eases)
            self.best = self.generation.run(given._replace(p=p, q=q, beta=beta))

    @property
    def fraction(self) -> float:
        """Of the uncertainty set that the commitment was found to withstand."""
        return self.best.point.fraction if self.best else 0.0

    @property
    def cost(self) -> float:
        """Infinite unless a dispatch holds."""
        return self.best.cost if self.best and self.fraction == 1 else math.inf

    @property
    def is_insecure(self) -> bool:
        """Whether it withstood the wind, and then not the outages."""
        generation = self.generation
        return self.best is None and isinstance(generation, SecureGeneration) and generation.has_met_outages

    def telling_contingencies(self) -> list[Contingency]:
        """The outages and winds at which limits bind or are in the way, the dearest first."""
        generation = self.generation
        if not isinstance(generation, SecureGeneration):
            return []
        found = generation.obstacles[0].found if generation.obstacles else generation.convergence.last
        if (found := self.best or found) is None:
            return []
        parts, worths = secure(found).outages, secure(found).worths(found.solution)
        least = TELLING * generation.problem.price
        return [parts[k].contingency for k in np.argsort(-worths, kind="stable") if worths[k] > least]

    def telling_winds(self) -> list[Floats]:
        """The winds at which limits bind in the last master problem, the dearest first."""
        if (last := self.best or self.generation.convergence.last) is None:
            return []
        master, dual, worth = last.master, last.solution.dual, Counter[bytes]()
        for wind, value in zip(master.cuts.winds, np.abs(dual(master.cut_rows)), strict=True):
            worth[wind.tobytes()] += value
        for wind, scenario in zip(self.generation.refinement.winds, master.scenarios, strict=False):
            worth[wind.tobytes()] += np.abs(dual(scenario.vm)).sum()
        least = TELLING * master.problem.price
        return [np.frombuffer(key) for key, value in worth.most_common() if value > least]

    def worth_of_starts(self) -> Floats:
        """What one more of each unit would earn at the last master problem's prices, over its outlay.

        Where the commitment falls short, those are the prices of withstanding more of the set. They are high
        for reactive power at the buses that lack it.
        """
        units, last = self.choices.network.units, self.best or self.generation.convergence.last
        if last is None:
            return np.zeros(len(units))
        idle = np.flatnonzero(self.counts < self.choices.most)
        bus, earned = units.bus[idle], np.zeros(len(units))
        price = last.master.prices(last.solution)[bus]
        earned[idle] = np.maximum(price * units.p_min[idle], price * units.p_max[idle])
        for state in last.master.states:
            price = last.solution.dual(state.reactive)[bus]
            earned[idle] += np.maximum(price * units.q_min[idle], price * units.q_max[idle])
        return earned / self.choices.outlay
