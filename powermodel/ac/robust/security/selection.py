"""Which outages and winds the master problem models, and what each round teaches about them."""

import numpy as np

from powermodel.ac.robust.master import Candidate
from powermodel.ac.robust.security.master import secure
from powermodel.ac.robust.security.scenario import Contingency
from powermodel.ac.robust.security.subproblem import Breach, OutageSubproblem

ADDED_AT_ONCE, UNSOLVED_AT_ONCE = 8, 4
# In prices: the first charge for a bus in neither mode, the factor by which it grows, and the last.
FIRMNESS, FIRMER, MOST_FIRMNESS = 30.0, 10.0, 3e5
# A scenario whose limits are worth less than this share of a price for so many rounds is dropped, once.
IDLE, IDLE_ROUNDS = 1e-3, 2
# The master problem can rest at a collapse of the voltage, or beyond, where no power flow follows it. So a
# scenario that keeps breaking gets a harsher twin, in which the branch had carried this share more.
OVERSHOOTS = (0.01, 0.05, 0.15)

Key = tuple[int, bytes, bool]  # the outage, the wind, and whether it is a twin


class Selection:
    def __init__(self) -> None:
        self._modelled: dict[Key, Contingency] = {}
        self._dropped: set[Key] = set()
        self._unexplained: dict[Key, int] = {}  # rounds in which it broke with nothing to learn
        self._firmed: set[Contingency] = set()  # in the last round

    @property
    def contingencies(self) -> list[Contingency]:
        return list(self._modelled.values())

    def learn(self, found: Candidate) -> None:
        """Start from the master problem's states, and charge more where a bus was in neither mode."""
        master, solution, self._firmed = secure(found), found.solution, set()
        is_relieved = bool(master.relieved(solution))  # then its price is the reason for all else
        for part, worth in zip(master.outages, master.worths(solution), strict=True):
            each, buses = part.contingency, part.in_neither_mode(solution)
            each.state, each.relief = part.read(solution), solution.value(part.relief)
            if not is_relieved and (each.firmness[buses] < MOST_FIRMNESS).any():
                each.firmness[buses] = np.minimum(FIRMER * each.firmness[buses], MOST_FIRMNESS)
                self._firmed.add(each)
            is_idle = worth < IDLE * master.problem.price and not len(buses) and not each.overshoot.any()
            each.idle_rounds = each.idle_rounds + 1 if is_idle else 0

    def model(self, breaches: list[Breach], found: Candidate, checker: OutageSubproblem) -> set[int]:
        """Add the worst breaches, and drop what has long been idle. Returns the outages that defy it."""
        modelled, defiant = self._modelled, set()
        informed = {each for each in modelled.values() if checker.update(each)} | self._firmed
        new = [breach for breach in breaches if _key(breach) not in modelled]
        for breach in breaches:
            if (each := modelled.get(key := _key(breach))) and each not in informed:
                count = self._unexplained[key] = self._unexplained.get(key, 0) + 1
                if count > len(OVERSHOOTS):
                    defiant.add(breach.lost)
                else:
                    modelled[*key[:2], True] = _twin(each, found, count)
        broken = set(map(_key, breaches))
        for key, each in list(modelled.items()):
            if each.idle_rounds >= IDLE_ROUNDS and key not in self._dropped | broken:
                self._dropped.add(key)
                del modelled[key]
        unsolved = [breach for breach in new if breach.size == np.inf][:UNSOLVED_AT_ONCE]
        for breach in (unsolved + [breach for breach in new if breach.size < np.inf])[:ADDED_AT_ONCE]:
            checker.update(modelled.setdefault(_key(breach), _contingency(breach, found)))
        return defiant

    def forget(self, outages: set[int]) -> None:
        self._modelled = {key: each for key, each in self._modelled.items() if each.lost not in outages}


def _key(breach: Breach) -> Key:
    return breach.lost, breach.wind.tobytes(), False


def _contingency(breach: Breach, found: Candidate) -> Contingency:
    """Until it has a power flow, it starts from the intact network with the branch's flows as relief."""
    network, relief = found.master.problem.network, -_carried(found, breach.lost)
    watched, firmness = np.zeros(2 * len(network.branches), bool), np.full(len(network.buses), FIRMNESS)
    return Contingency(breach.lost, breach.wind, found.point.states[0], watched, firmness, relief)


def _twin(each: Contingency, found: Candidate, count: int) -> Contingency:
    """From the second on, its buses are also charged for leaving their set-points at all."""
    carried, state = _carried(found, each.lost), found.point.states[0]
    overshoot = OVERSHOOTS[count - 1] * carried
    watched, firmness, relief = each.watched.copy(), each.firmness.copy(), -carried - overshoot
    return Contingency(each.lost, each.wind, state, watched, firmness, relief, overshoot, is_held=count > 1)


def _carried(found: Candidate, branch: int) -> np.ndarray:
    flows = found.master.scenarios[0].state
    parts = flows.p_from, flows.p_to, flows.q_from, flows.q_to
    return np.concatenate([found.solution.value(part[branch]) for part in parts])
