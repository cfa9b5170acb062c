"""The relaxation of a structure of least compliance, by a method of its own that is far quicker than the
engine's."""

import math

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP
from branchbound.data.search import SearchData
from branchbound.domain.state import Domain
from branchbound.relaxation import stiffness
from branchbound.relaxation.interior import ROUGHLY_WHOLE, WHOLE, Relaxed
from branchbound.relaxation.members import Members
from branchbound.relaxation.saddle import Pairs, Saddle
from conic.runtime.jit import Floats, bound_to
from conic.simplex.sparse import Compressed

# The work of an iteration for each member that is left, and that of a solve besides.
_MEMBER_WORK, _OVERHEAD = 80, 30_000


class ComplianceRelaxation:
    """Solves for the bounds that are in the domain. A point is y and v in a row."""

    def __init__(self, search: SearchData, mip: MIP, members: Members, domain: Domain) -> None:
        self._search, self._mip, self._members, self.work = search, mip, members, 0
        self.centre, self._scale = _centre(members, mip)
        self._point = self.centre.copy()
        self._at = _saddle(members, self._point, search.settings.tol)
        self._solve = bound_to(stiffness.solve, self._at, domain, then=(0.0, 0.0, False))
        parts = sparse.hstack([members.forces, members.energies], format="coo")
        self._variable, self._source = parts.row.astype(np.intp), parts.col.astype(np.intp)
        self._factor = parts.data

    def solve(self, cutoff: float, start: Floats | None, exact: bool) -> Relaxed | None:
        """As the engine's relaxation does. None if the node is left to that, as one with no point is until
        there is a cutoff."""
        at, offset, j = self._at, self._mip.offset, self._members.integers
        self._point[:] = self.centre if start is None else start
        outcome = self._solve(cutoff - offset, self._scale, exact)
        self._search.iterations += at.iterations
        self.work += _OVERHEAD + (at.iterations + 1) * (_MEMBER_WORK * at.live_count + at.v.size**3 // 20)
        if outcome == stiffness.STUCK:
            return None
        force, (x, reduced) = at.stiffness * at.strain, np.zeros((2, self._mip.q.size))
        x[self._variable] = self._factor * np.concatenate([force, force * at.strain])[self._source]
        x[j], reduced[j] = at.y, at.reduced
        if at.root_bound == math.inf and outcome == stiffness.CONVERGED:
            at.root_bound, self._scale = at.best, float(force @ at.strain)
        whole = ROUGHLY_WHOLE if outcome == stiffness.DECIDED else WHOLE
        is_cut_off = outcome == stiffness.CUT_OFF
        bound = max(at.best + offset, cutoff if is_cut_off else -math.inf)
        return Relaxed(self._point.copy(), x, bound, not is_cut_off, whole, reduced, at.bound + offset)


def _centre(members: Members, mip: MIP) -> tuple[Floats, float]:
    """A point to start from, in the middle of the box and in balance, and its compliance."""
    y, B = 0.5 * (mip.lower[members.integers] + mip.upper[members.integers]), members.B
    K = B @ sparse.diags(members.growth @ y + members.base) @ B.T
    u = np.linalg.lstsq(K.toarray(), members.load, rcond=None)[0]
    return np.r_[y, 2.0 * u, np.zeros(members.limit.size)], float(members.load @ u)


def _lines(rows: sparse.spmatrix) -> Compressed:
    return Compressed.of(sparse.csr_matrix(rows, dtype=float).sorted_indices())


def _saddle(members: Members, point: Floats, tolerance: float) -> Saddle:
    (forces, count), n = members.B.shape, members.integers.size
    # Each limit counts in its largest entry.
    size, unit = point.size - n, 1.0 / np.abs(members.G.toarray()).max(axis=1, initial=1e-100)
    limits = -members.G.T @ sparse.diags(unit)
    return Saddle(
        members=_lines(members.B.T),
        growth=_lines(members.growth.T),
        limits=_lines(sparse.hstack([sparse.csr_matrix((n, forces)), limits])),
        coupling=_lines(sparse.hstack([(abs(members.B) @ members.growth).T, limits])),
        base=members.base,
        side=np.r_[members.load, -unit * members.limit],
        cost=members.cost,
        integers=members.integers.astype(np.int32),
        forces=forces,
        inequalities=forces + members.equalities,
        largest_load=np.abs(members.load).max(),
        tolerance=tolerance,
        root_bound=math.inf,
        y=point[:n],
        v=point[n:],
        pairs=Pairs(**{name: np.zeros(size + 2 * n) for name in ("s", "z", "ds", "dz", "wanted")}),
        free=np.zeros(n, np.int32),
        live=np.zeros(count, np.int32),
        matrix=np.zeros(size * size),
        **{name: np.zeros(n) for name in ("reduced", "weight", "pull")},
        **{name: np.zeros(count) for name in ("fixed_base", "stiffness", "strain")},
        **{name: np.zeros(size) for name in ("fixed_side", "residual", "dv", "scratch")},
    )
