"""What the master problem holds so far, and what a round adds to it.

Generator buses start out `held` as PV buses in every wind, with their reactive limits as constraints. One is
released, to switch to PQ as the power flow does, only where holding it is impossible or dear.
"""

import math
from collections import Counter

import numpy as np

from powermodel.ac.powerflow import FlowState
from powermodel.ac.robust.convergence import EXPLORING_ROUNDS, MOST_ROUNDS, Convergence
from powermodel.ac.robust.cuts import LimitCutPool
from powermodel.ac.robust.master import Candidate
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.scenario import cheaper_modes
from powermodel.ac.robust.subproblem import ALLOWED, WorstCases
from powermodel.data.arrays import Floats, Mask

# Shares of the cost: what holding a bus may cost, and what the offsets of all cuts may be worth. The master
# problem cannot see how to shrink an offset, which forgoes about a tenth of it.
DEAR_TO_HOLD, DEAR_OFFSETS = 2e-5, 5e-4
# The master problem can stop right at a collapse of the voltage, where a power flow fails. The fraction
# is then capped this share below it, and further with each failure.
FIRST_RETREAT, LONGEST_RETREAT = 1 / 32, 1 / 8
DEAREST_STRAIN = 1e3  # per unit, in rewards
# Besides the first three, winds are modelled until the problem has this many buses, within these counts.
MODELLED_BUSES, FEWEST_ADDED, MOST_ADDED, ADDED_AT_ONCE = 16_000, 3, 14, 3


class Refinement:
    """The modelled `winds`, the `pool` of cuts and the `held` buses. Each method refines one of them."""

    def __init__(self, problem: RobustProblem, convergence: Convergence) -> None:
        self.problem, self.convergence, self.pool = problem, convergence, LimitCutPool(problem)
        region, forecast = problem.region, np.zeros(len(problem.wind))
        self.winds = [forecast, region.most, region.least] if region.varies.any() else [forecast]
        self.held = problem.flow.regulates.copy()
        self.max_fraction = 1.0  # less, once the power flow has failed beyond it
        self._retreat = FIRST_RETREAT
        # Dearer than most redispatch, and cheaper than giving up much of the box.
        self.strain_price = math.sqrt(problem.price * problem.reward)
        self._most_winds = 3 + int(np.clip(MODELLED_BUSES // len(self.held), FEWEST_ADDED, MOST_ADDED))

    @property
    def known_winds(self) -> list[Floats]:
        return self.winds + self.pool.winds

    def adjust_margins(self, found: Candidate, worst_cases: WorstCases) -> None:
        """Margins grow while limits break, faster once the cost has stalled, and else shrink."""
        kept, gained = (1.0, 1.5) if self.convergence.stalls else (0.5, 0.5)
        kept = 0.25 if worst_cases.is_safe(worst_cases.watched) else kept
        self.pool.adjust_margins(worst_cases.search, found.master.cuts, kept, gained)

    def choose_winds(self, found: Candidate, worst_cases: WorstCases) -> list[Floats]:
        """A wind at which the power flow failed, or else those whose cuts' offsets are worth most."""
        room = min(self._most_winds - len(self.winds), ADDED_AT_ONCE)
        if not worst_cases.unsolved:
            return self._dearest_winds(found, room) if self._explores(found) else []
        wind, fraction = worst_cases.unsolved[0], worst_cases.fraction
        if room and not any((wind == other).all() for other in self.winds):
            return [wind]
        self.max_fraction = (1 - self._retreat) * min(2 * fraction, found.point.fraction)
        self._retreat = min(2 * self._retreat, LONGEST_RETREAT)
        return []

    def release_narrow_buses(self, worst_cases: WorstCases, fraction: float) -> bool:
        """Release the buses whose whole reactive range is too small for this fraction of the box, if any."""
        flow, needed = self.problem.flow, self._by_bus(worst_cases.spread * fraction / worst_cases.fraction)
        return self._release(needed > flow.q_max - flow.q_min + ALLOWED)

    def release_dear_buses(self, found: Candidate, worst_cases: WorstCases) -> bool:
        """Release the buses at which the reactive power kept in hand for the wind is worth much, if any."""
        if not self._explores(found) or self.convergence.age >= MOST_ROUNDS - EXPLORING_ROUNDS:
            return False
        worth = self._by_bus(found.master.shadow_prices(found.solution) * worst_cases.spread)
        return self._release(worth > DEAR_TO_HOLD * self.problem.cost_scale)

    def release_strained_buses(self, found: Candidate) -> bool:
        """Release the buses that the master problem did not keep in their modes, if any.

        Strain then gets dearer, so that it cannot stand in for reactive power that is truly lacking.
        """
        strained = found.strained
        self._release(strained)
        if strained.any():
            self.strain_price = min(4.0 * self.strain_price, DEAREST_STRAIN * self.problem.reward)
        return bool(strained.any())

    def switch_buses(self, found: Candidate) -> tuple[list[FlowState], bool]:
        """The states, with each released bus PV or PQ as the duals prefer; and whether any switched."""
        forecast, *others = found.point.states
        states, switched, released = [forecast], False, ~self.held & self._explores(found)
        for scenario, state in zip(found.master.scenarios[1:], others, strict=True):
            mode = cheaper_modes(self.problem, scenario, found.solution, state, forecast.vm, released)
            switched |= bool((mode != state.mode).any())
            states.append(state._replace(mode=mode))
        return states, switched

    def add_scenarios(self, winds: list[Floats], worst_cases: WorstCases) -> list[FlowState]:
        """Model those of these winds that have a power flow, and return their states."""
        search, states = worst_cases.search, []
        for wind in winds:
            if (state := search.state(search.visit(wind))) is not None:
                self.winds.append(wind)
                states.append(state)
        return states

    def _explores(self, found: Candidate) -> bool:
        return self.convergence.is_exploring or found.point.fraction < 1

    def _release(self, buses: Mask) -> bool:
        released = self.held & buses
        self.held &= ~released
        return bool(released.any())

    def _dearest_winds(self, found: Candidate, most: int) -> list[Floats]:
        cuts, worth = found.master.cuts, Counter[bytes]()
        values = np.abs(found.solution.dual(found.master.cut_rows) * cuts.offsets) * found.point.fraction
        for wind, value in zip(cuts.winds, values, strict=True):
            worth[wind.tobytes()] += value
        # When the whole box cannot be withstood, offsets are priced by the reward and not by the cost.
        dear = DEAR_OFFSETS * self.problem.cost_scale + 10 * self.convergence.fraction_progress(found)
        chosen, left = [], worth.total()
        for key, value in worth.most_common(most):
            if left > dear and value > 0.1 * dear:
                chosen.append(np.frombuffer(key))
                left -= value
        return chosen

    def _by_bus(self, by_limit: Floats) -> Floats:
        """The sum over each bus's reactive limits."""
        monitor = self.problem.monitor
        reactive = ~monitor.breakable
        return np.bincount(monitor.element[reactive], by_limit[reactive], len(self.held)).astype(float)
