"""Fitting the history set to the network: the risk goes to the faces that leave no dispatch.

Many sets hold 1 − ε of the past errors. The usual one shares the risk among all its faces, and may then ask
more of a weak line beside one farm, or of scarce reserve, than there is. The judge of that is the dc model
at Γ = 1 with its integers relaxed, so that every model and every Γ has the same set.
"""

import bisect
import dataclasses
from typing import NamedTuple

import numpy as np

import conic
from conic.problem import unchecked
from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.data.options import USUAL_RISK
from powermodel.data.sets.history import Fit, Tails
from powermodel.data.wind import Wind
from powermodel.formulation.build import Formulation
from powermodel.formulation.screening import Screen
from powermodel.studies.inputs import Inputs

# Of each rating, the share that a new set may use: first with room for reactive flows and losses.
LOADINGS = (0.94, 0.97, 1.0)
# The shares of the risk that may be moved. The least that will do leaves the most for the other faces.
MOVED = (0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97)
TIME_SHARE = 1 / 3  # of a time limit


class Fitted(NamedTuple):
    wind: Wind
    remarks: tuple[str, ...] = ()


def fitted(inputs: Inputs, clock: Stopwatch) -> Fitted:
    """The wind, with a history set that has a dispatch if the usual one has none and another does."""
    _, wind, options = inputs
    risk = options.risk or USUAL_RISK
    if wind.past_errors is None or wind.set_name(options) != "history" or wind.has_fit(risk):
        return Fitted(wind)
    with stopwatch(clock.left and TIME_SHARE * clock.left) as watch:
        return _search(inputs, Tails(wind.possible(wind.past_errors), risk), watch)


def _search(inputs: Inputs, tails: Tails, watch: Stopwatch) -> Fitted:
    wind, usual, screen = inputs.wind, tails.fit(), Screen(inputs.options.screen)
    if not _Judge(inputs, 1.0, screen, watch).refutes(usual):
        return Fitted(wind)
    for loading in LOADINGS:
        judge = _Judge(inputs, loading, screen, watch)
        faces = _in_the_way(tails, usual, judge)
        for fit in (tails.fit(faces, moved) for moved in MOVED if faces):
            if not judge.refutes(fit) and watch.left != 0:
                return Fitted(wind.with_fit(fit), (_remark(wind, usual, fit, faces),))
    return Fitted(wind)


def _remark(wind: Wind, usual: Fit, fit: Fit, faces: list[int]) -> str:
    names = [*(f"the farm at bus {bus}" for bus in wind.bus), "the farms' total"]
    changes = ", and ".join(
        f"{names[face % len(names)]} may {'fall' if face < len(names) else 'rise'} by "
        f"{fit.reach[face]:,.1f} MW and not {usual.reach[face]:,.1f}"
        for face in faces
    )
    return (
        f"The usual history set asks too much of this network, so its risk was shared anew: at gamma = 1, "
        f"{changes}. Other ranges are wider for it."
    )


class _Judge:
    def __init__(self, inputs: Inputs, loading: float, screen: Screen, watch: Stopwatch) -> None:
        network, self._wind, options = inputs
        branches = dataclasses.replace(network.branches, rating=loading * network.branches.rating)
        self._network = dataclasses.replace(network, branches=branches)
        self._screen, self._watch = screen, watch
        self._options = dataclasses.replace(options, model="dc", gamma=1.0, objective="expected", bound=None)

    def refutes(self, fit: Fit) -> bool:
        """Whether this set is shown to have no dispatch in the time left."""
        inputs = Inputs(self._network, self._wind.with_fit(fit), self._options)
        while self._watch.left != 0:
            problem = unchecked(Formulation(inputs, self._screen).assembly.problem, integers=())
            solution = conic.Solver(problem, tol=1e-6).solve(time_limit=self._watch.left)
            if solution.status != "optimal" or not self._screen.add_violated(solution.x):
                return solution.status == "infeasible"
        return False


def _in_the_way(tails: Tails, usual: Fit, judge: _Judge) -> list[int]:
    """Faces that leave a dispatch if each has the whole risk, none of them needless; or none.

    Each is found by bisection, as the last of the shortest list that will do.
    """
    narrowest = tails.narrowest()
    gain = usual.reach - narrowest
    others = [face for face in np.argsort(-gain, kind="stable").tolist() if gain[face] > 0]
    needed: list[int] = []

    def will_do(count: int) -> bool:
        is_narrowed = np.isin(np.arange(len(gain)), needed + others[:count])
        return not judge.refutes(usual._replace(reach=np.where(is_narrowed, narrowest, usual.reach)))

    if not will_do(len(others)):
        return []
    while others and not (needed and will_do(0)):
        last = bisect.bisect_left(range(1, len(others)), True, key=will_do)
        needed, others = [*needed, others[last]], others[:last]
    return needed
