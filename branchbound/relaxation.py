"""The continuous relaxation of a node, solved only as far as the search needs it."""

import math
from dataclasses import dataclass

import numpy as np

from branchbound.duality import dual_bound, fix_by_duals
from branchbound.loading import lay_out, load
from branchbound.model import Model
from branchbound.propagation import Domain
from branchbound.state import State
from branchbound.stepper import Stepper
from conic import Status
from conic.runtime.jit import Floats, bound_to

# The weight of the parent's point in a warm start.
_TRUST = 0.99
# A node will be divided anyway once its point is this feasible, has an integer this fractional, and its bound
# is known to this share of what is at stake: the way up from the root's bound, or on to the cutoff.
_RESIDUAL = 1e-3
_CLEARLY_FRACTIONAL = 0.1
_SHARE = 0.05
_WHOLE, _ROUGHLY_WHOLE = 1e-5, 1e-2
_USABLE_ERROR = 1e-4
# What an iteration costs besides its entries, in entries.
_OVERHEAD = 1000


@dataclass(slots=True, eq=False)
class Relaxed:
    """The end of a solve: a valid `bound`, and a point near the optimum if `usable`.

    An integer within `whole` of a whole number counts as whole. `lower` and `upper` are the integers' bounds
    after propagation, and `reduced` their reduced costs, which go with the bound `reduced_bound`.
    """

    point: Floats
    x: Floats
    bound: float
    usable: bool
    whole: float
    lower: Floats
    upper: Floats
    reduced: Floats
    reduced_bound: float

    @property
    def size(self) -> int:
        return self.point.nbytes + self.x.nbytes + 3 * self.lower.nbytes

    def fixed_by_duals(self, cutoff: float) -> tuple[Floats, Floats]:
        """The bounds on the integers, less the values at which nothing lies below the cutoff."""
        lower, upper = self.lower.copy(), self.upper.copy()
        fix_by_duals(self.reduced, max(cutoff - self.reduced_bound, 0.0), lower, upper)
        return lower, upper


class Relaxation:
    """Solves for the box that is in the domain, on one analysis. `work` counts entries times iterations."""

    def __init__(self, state: State, model: Model, domain: Domain) -> None:
        self._state, self._model, self._domain = state, model, domain
        layout, problem = lay_out(model)
        self._stepper = stepper = Stepper(problem, state.settings.tol)
        self._reduced = np.zeros(model.q.size)
        node, (x, s, z) = (domain.rows, layout, domain.box, stepper.values), stepper.answer
        self._load = bound_to(load, *node, np.zeros(model.A.nnz), s, z)
        self._dual_bound = bound_to(dual_bound, *node, x, z, self._reduced)
        self.iteration_work, self.work = float(problem.A.nnz + problem.b.size + _OVERHEAD), 0.0
        self._root_bound: float | None = None

    def solve(self, cutoff: float, start: Relaxed | None, exact: bool = False) -> Relaxed:
        """Stop once the bound passes the cutoff, or unless `exact`, once it is plain that it will not."""
        warm = start is not None and start.usable
        if start is not None:
            self._stepper.point[:] = start.point
        offset = self._model.offset + self._load()
        relaxed = self._iterate(cutoff, offset, _TRUST if warm else 0.0, exact)
        if warm and not relaxed.usable and relaxed.bound < cutoff and not self._state.out_of_time:
            bound, relaxed = relaxed.bound, self._iterate(cutoff, offset, 0.0, exact)
            relaxed.bound = max(relaxed.bound, bound)
        if self._root_bound is None:
            self._root_bound = relaxed.bound
        return relaxed

    def _iterate(self, cutoff: float, offset: float, trust: float, exact: bool) -> Relaxed:
        state, stepper, domain = self._state, self._stepper, self._domain
        progress, enough = stepper.progress, 10 * state.settings.tol
        stepper.begin(trust)
        status, rough, best, bound = None, False, -math.inf, -math.inf
        while status is None and not rough and best < cutoff and not state.out_of_time:
            status = stepper.step()
            bound, doubt, fraction, blurred = self._dual_bound()
            bound = bound + offset if doubt == 0.0 or progress["dual_residual"] <= enough else -math.inf
            best = max(best, bound)
            if fraction > _CLEARLY_FRACTIONAL and not exact and progress["primal_residual"] < _RESIDUAL:
                rough = self._is_decided(float(progress["objective"]) + offset, best, cutoff)
        if status is Status.optimal:
            best = max(best, float(progress["bound"]) + offset)
        elif status is Status.infeasible and blurred < 0.5:  # its certificate has b'z = −1
            best = math.inf
        iterations = int(progress["iteration"])
        state.iterations += iterations
        self.work += self.iteration_work * (iterations + 1)
        usable = best < cutoff and (rough or bool(progress["error"] < _USABLE_ERROR))
        x = (
            stepper.answer.x
            if usable or best >= cutoff
            else np.nan_to_num(stepper.answer.x, posinf=0, neginf=0)
        )
        return Relaxed(
            stepper.point.copy(),
            np.minimum(np.maximum(x, domain.lower), domain.upper),
            best,
            usable,
            _ROUGHLY_WHOLE if rough else _WHOLE,
            *domain.of_integers(),
            self._reduced[domain.integers],
            bound,
        )

    def _is_decided(self, objective: float, bound: float, cutoff: float) -> bool:
        if self._root_bound is None:
            return False
        risen = max(objective - self._root_bound, 1e-4 * abs(objective))
        return abs(objective - bound) < _SHARE * min(cutoff - objective, risen)
