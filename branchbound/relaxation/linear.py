"""The linear relaxation of a MIP: its rows in an LP, and its cones by their tangents."""

import numpy as np
from scipy import sparse

import conic
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, Mask, matrix
from branchbound.domain.state import Domain
from conic.runtime.jit import Floats
from conic.runtime.stopwatch import Stopwatch
from conic.simplex.crossover import cross_over
from conic.simplex.scaling import geometric_scales, objective_scale
from conic.simplex.state import LP, PRIMAL_TOLERANCE, new_lp

# A certificate's multipliers for one cone, below this share of the largest, prove nothing worth a row.
_NEGLIGIBLE = 1e-7


def simplex_units(mip: MIP, whole: Mask) -> Floats:
    """Units for the variables that suit the simplex method. Those that take whole values keep theirs."""
    return geometric_scales(mip.A, ~whole)[1]


def linear_program(mip: MIP, domain: Domain) -> tuple[LP, float]:
    """An LP of the linear rows, with room for cuts, and the factor by which its costs are the MIP's."""
    A, b, n = mip.A[: mip.linear], mip.b[: mip.linear], mip.q.size
    row, _ = geometric_scales(A, np.zeros(n, bool))
    A.data *= np.repeat(row, np.diff(A.indptr))
    scale, sides = objective_scale(mip.q), row * b
    lower = np.r_[mip.lower, np.where(np.arange(b.size) < mip.zero, sides, -np.inf)]
    spare_rows = 1500 + b.size // 2 + 12 * mip.sizes.size
    lp = new_lp(
        A, scale * mip.q, lower, np.r_[mip.upper, sides], spare_rows, 200_000 + 3 * mip.A.nnz + 20 * n
    )
    # A solution must hold to 1e-6 in the row's own units.
    lp.tolerance[n : n + b.size] = PRIMAL_TOLERANCE * np.clip(3 * row * np.maximum(np.abs(b), 1.0), 1e-2, 1.0)
    lp.implied_lower, lp.implied_upper = domain.lower, domain.upper
    return lp, scale


def rows_of(lp: LP, first: int, end: int) -> Cuts:
    """The LP's rows from `first` up to `end`, with their upper sides."""
    start = lp.by_row.start[first : end + 1]
    entries = slice(start[0], start[-1])
    arrays = lp.by_row.value[entries].copy(), lp.by_row.index[entries].copy(), start - start[0]
    sides = lp.upper[lp.columns + first : lp.columns + end].copy()
    return sparse.csr_matrix(arrays, shape=(sides.size, lp.columns)), sides


def certificate_cuts(mip: MIP, z: Floats) -> Cuts:
    """The tangents that the duals z of a conic solve point to, one for each cone that has a part in its
    proof.

    With them the LP proves all that the solve did (Coey, Lubin and Vielma 2020).
    """
    first, cone = mip.starts - mip.linear, mip.cone_of_row[mip.linear :]
    z = np.nan_to_num(z, posinf=0.0, neginf=0.0)
    z[first] = 0.0
    z[first] = norm = np.sqrt(np.bincount(cone, z * z))
    u = first[mip.rotated]
    # The smaller factor is found by division, since the difference would cancel.
    large, difference = 0.5 * (z[u] + np.abs(z[u + 1])), z[u + 1].copy()
    small = np.bincount(cone, z * z * mip.in_tail[mip.linear :])[mip.rotated] / np.maximum(4 * large, 1e-300)
    z[u], z[u + 1] = np.where(difference > 0, large, small), np.where(difference > 0, small, large)
    weights = matrix(cone, mip.linear + np.arange(z.size), z, (first.size, mip.b.size))
    weights = weights[norm > _NEGLIGIBLE * norm.max(initial=0.0)]
    A, b = weights @ mip.A, weights @ mip.b
    has_entries = np.diff(A.indptr) > 0
    return A[has_entries], b[has_entries]


def start_from_interior(lp: LP, watch: Stopwatch) -> int:
    """Solve by the interior-point method, and cross over to a basis. Returns that method's iterations."""
    n, size = lp.columns, lp.columns + lp.rows
    lower, upper = lp.lower[:size], lp.upper[:size]
    fixed, is_free = np.flatnonzero(lower == upper), lower < upper
    below, above = np.flatnonzero(is_free & (lower > -np.inf)), np.flatnonzero(is_free & (upper < np.inf))
    variables = sparse.vstack([sparse.identity(n), rows_of(lp, 0, lp.rows)[0]], format="csr")
    j, sign = np.r_[fixed, below, above], np.repeat([1.0, -1.0, 1.0], [fixed.size, below.size, above.size])
    A, b = sparse.diags(sign) @ variables[j], sign * np.r_[upper[fixed], lower[below], upper[above]]
    problem = conic.Problem(lp.cost[:n], A, b, conic.Cones(fixed.size, below.size + above.size))
    found = conic.solve(problem, 1e-9, watch.left, max_iterations=120, retries=0)
    if found.status in ("optimal", "inaccurate"):
        reduced = np.bincount(j, -sign * found.z, size).astype(float)
        cross_over(lp, variables @ found.x, reduced, lambda: 0 if watch.left == 0.0 else np.inf)
    return found.iterations
