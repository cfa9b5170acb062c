"""Derivatives of a solution by the problem's data.

Differentiating Px + q + A'z = 0, Ax + s = b and the complementarity of s and z gives

    P·dx + A'dz = −dq − dP·x − dA'z        A·dx + ds = db − dA·x        ds + H·dz = 0

These are the equations of a Newton step, so the solver's analysis serves. They are symmetric in dx and dz, so
the adjoint solves the same system. `centring.py` says where H comes from.
"""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from conic.derivatives import centring, system
from conic.driver import runs
from conic.errors import InputError
from conic.ipm.engine import Answer
from conic.linalg import blas_threads
from conic.linalg.intake import checked_matrix, checked_vector, on_arrays
from conic.problem import Problem
from conic.runtime.direct import direct
from conic.runtime.jit import Floats, Ints, entry
from conic.settings import Settings
from conic.solution import Solution, Status

# A point whose residuals are above this, and far above those that it reports, solves another problem.
_FOREIGN = 1e-4
# What the equations may miss, as a share of their right side, before the caller is warned.
_DOUBTFUL = 1e-3
# Setting BLAS's threads would take longer than a smaller factorisation.
_THREADED_ENTRIES = 20_000
_FLOAT, _INDEX = np.dtype(np.float64), np.dtype(np.int32)
_NO_SIZES, _NO_ROWS = np.empty(0, np.uint32), (np.empty(0), np.empty(0))
_AT_AN_OPTIMUM = Status.optimal, Status.inaccurate
_UNRELIABLE = (
    "the solution is degenerate or very ill-conditioned, and has no reliable derivative in this direction"
)
_ANOTHER_PROBLEM = "the solution is not of the solver's present problem; was it updated in between?"


class Change(NamedTuple):
    """How fast the solution moves."""

    x: Floats
    s: Floats
    z: Floats


@dataclass(eq=False, slots=True)
class Gradient:
    """The gradient by each part of the data. `A` and `P` are made when read, on the problem's entries."""

    q: Floats
    b: Floats
    _at: "Derivative" = field(repr=False)

    @property
    def A(self) -> sparse.csc_matrix:
        at = self._at
        return _on_entries(at._unchanged().A, 1.0, at._z, self.q, -1.0, self.b, at._x)

    @property
    def P(self) -> sparse.csc_matrix | None:
        P, x = self._at._unchanged().P, self._at._x
        return None if P is None else _on_entries(P, 0.5, x, self.q, 0.5, self.q, x)


class Derivative:
    """The derivative of (x, s, z) by (q, b, A, P) at one solution. `Solver.derivative` makes it.

    It stays valid when the solver is updated or solves again. It works in the solver's memory, so the two
    count as one for threads.
    """

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        options: Settings,
        analysis: runs.Analysis,
        sizes: tuple[int, ...],
        tenant: list[Any],
    ) -> None:
        """`tenant` lists what is in the analysis's memory: a problem's data, and then a derivative's
        factors. `sizes` are those that were analysed."""
        if not isinstance(solution, Solution):
            raise InputError(f"expected a conic.Solution, not {type(solution).__name__}")
        if solution.status not in _AT_AN_OPTIMUM:
            raise InputError(f"only an optimum has derivatives, and the status is '{solution.status}'")
        self._problem, self._options, self._analysis = problem, options, analysis
        self._sizes, self._tenant, self._name = sizes, tenant, object()
        self._x = x = np.array(solution.x, _FLOAT)
        self._s = s = np.array(solution.s, _FLOAT)
        self._z = z = np.array(solution.z, _FLOAT)
        if not (x.shape == sizes[:1] and s.shape == z.shape == sizes[1:2]):
            raise InputError(_ANOTHER_PROBLEM)
        self._factor(max(_FOREIGN, 1e3 * solution.primal_residual, 1e3 * solution.dual_residual))

    def forward(
        self, q: ArrayLike | None = None, b: ArrayLike | None = None, A: Any = None, P: Any = None
    ) -> Change:
        """How x, s and z move when the data move at these rates. A and P may have entries anywhere."""
        n, m = self._x.size, self._z.size
        rx = np.zeros(n) if q is None else -checked_vector("q", q, n)
        rz = np.zeros(m) if b is None else checked_vector("b", b, m)
        if A is not None:
            A = checked_matrix("A", A, (m, n))
            rx -= self._z @ A
            rz -= A @ self._x
        if P is not None:
            P = checked_matrix("P", P, (n, n))
            rx -= 0.5 * (P @ self._x + self._x @ P)
        dx, ds, dz, doubt = self._solve(rx, rz, 1.0)
        if not doubt <= _DOUBTFUL:
            warnings.warn(_UNRELIABLE, RuntimeWarning, stacklevel=2)
        return Change(dx, ds, dz)

    def adjoint(
        self, x: ArrayLike | None = None, s: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Gradient:
        """The gradient by the data of a function of the solution, given its gradients by x, s and z."""
        x, z = _vector("x", x, self._x), _vector("z", z, self._z)
        s = None if s is None else checked_vector("s", s, z.size)
        by_q, _, w, doubt = self._solve(x if s is None else x - s @ self._problem.A, z, -1.0)
        if not doubt <= _DOUBTFUL:
            checked_vector("x", x)
            checked_vector("z", z)
            warnings.warn(_UNRELIABLE, RuntimeWarning, stacklevel=2)
        return Gradient(by_q, w if s is None else w + s, self)

    def _unchanged(self) -> Problem:
        """The kernels would read out of bounds if a caller had resized its arrays."""
        if runs.sizes_of(self._problem) != self._sizes:
            raise InputError("the problem's arrays have been resized; make a new Problem")
        return self._problem

    def _load(self) -> None:
        """A run of no iterations takes in the data, and from a given point it factors nothing."""
        options = self._options._replace(max_iterations=0, verbose=False, callback=None)
        start = Answer(self._x.copy(), self._s.copy(), self._z.copy())
        self._tenant.clear()
        runs.run(self._unchanged(), self._analysis, options, runs.METHODS[0], start, 0, math.inf)

    def _factor(self, allowed: float) -> None:
        work, cones, tenant = self._analysis.work, self._problem.cones, self._tenant
        if not (tenant and tenant[0] is self._problem):
            self._load()
        tenant[:] = [self._problem]
        built_in = cones.zero, cones.nonneg, np.array(cones.soc_array, np.uint32) if cones.soc else _NO_SIZES
        listed = centring.centre_listed(work, cones, self._s, self._z) if cones.others else _NO_ROWS
        arguments = work, self._x, self._s, self._z, built_in, listed, float(allowed)
        if self._analysis.entries > _THREADED_ENTRIES:
            with blas_threads(self._options.threads):
                is_ours = direct(centring.centre_and_factor, *arguments)
        else:
            is_ours = direct(centring.centre_and_factor, *arguments)
        if not is_ours:
            raise InputError(_ANOTHER_PROBLEM)
        tenant.append(self._name)

    def _solve(self, rx: Floats, rz: Floats, sign: float) -> tuple[Floats, Floats, Floats, float]:
        """sign·dx, ds and dz, and the share of the right side that they may miss."""
        if self._name not in self._tenant:
            self._factor(math.inf)
        dx, ds, dz = np.empty(rx.size), np.empty(rz.size), np.empty(rz.size)
        return dx, ds, dz, direct(system.solve, self._analysis.work, rx, rz, sign, dx, ds, dz)


def _vector(name: str, given: ArrayLike | None, like: Floats) -> Floats:
    """One that kernels can read is not copied, and is searched for NaN only if the solve comes to that."""
    if given is None:
        return np.zeros(like.size)
    if (
        type(given) is np.ndarray
        and given.dtype is _FLOAT
        and given.shape == like.shape
        and given.flags.carray
    ):
        return given
    return checked_vector(name, given, like.size)


def _on_entries(
    pattern: sparse.csc_matrix, a: float, u: Floats, v: Floats, b: float, w: Floats, y: Floats
) -> sparse.csc_matrix:
    """a·uv' + b·wy', where `pattern` stores an entry."""
    start, rows, values = (
        pattern.indptr.astype(_INDEX),
        pattern.indices.astype(_INDEX),
        np.empty(pattern.indices.size),
    )
    direct(_outer_products, start, rows, a, u, v, b, w, y, values)
    return on_arrays(pattern.shape, start, rows, values)


@entry
def _outer_products(
    start: Ints, rows: Ints, a: float, u: Floats, v: Floats, b: float, w: Floats, y: Floats, values: Floats
) -> None:
    for j in range(v.size):
        for k in range(start[j], start[j + 1]):
            values[k] = a * u[rows[k]] * v[j] + b * w[rows[k]] * y[j]
