"""A linear program, and all that the simplex method keeps between its solves."""

import math

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.runtime.jit import Floats, Ints
from conic.runtime.structs import Struct
from conic.simplex.lu import MOST_UPDATES, Factor
from conic.simplex.markowitz import Elimination
from conic.simplex.sparse import Compressed, Vector, ints

# How a solve ends. CUT_OFF says that the optimum is proved to be no less than the cutoff.
OPTIMAL, INFEASIBLE, UNBOUNDED, CUT_OFF, LIMIT, FAILED = 1, 2, 3, 4, 5, 6

# The `move` of a nonbasic variable that may go either way.
FREE = 2.0
PRIMAL_TOLERANCE = DUAL_TOLERANCE = 1e-7


class Iterate(Struct):
    """What a pivot changes. Each array but `basic` has a place for each column and then for each row."""

    x: Floats
    reduced: Floats  # the reduced costs, which for a row is its multiplier
    shifted: Floats  # the costs, perturbed and shifted
    move: Floats  # 1 at a lower bound, −1 at an upper, FREE at neither, and 0 if basic or fixed
    weight: Floats  # of a basic variable: the squared norm of its row of B⁻¹
    slot: Ints  # of a basic variable, and otherwise −1
    basic: Ints  # the variable in each slot, or −1 if that is retired

    @staticmethod
    def empty(columns: int, rows: int) -> "Iterate":
        vectors = {name: np.zeros(columns + rows) for name in ("x", "reduced", "shifted", "move", "weight")}
        return Iterate(slot=ints(columns + rows, -1), basic=ints(rows + MOST_UPDATES + 1), **vectors)


class LP(Struct):
    """Minimise cost'x with Ax − r = 0, and bounds on x and r. The activity r[i] is variable `columns + i`.

    The bounds may be changed between solves. The numbers should be scaled to be near 1.
    """

    columns: int
    rows: int
    by_row: Compressed
    by_column: Compressed
    label: Ints  # of each row: the caller's own
    cost: Floats
    lower: Floats
    upper: Floats
    tolerance: Floats  # by which each variable may pass its bounds
    implied_lower: Floats  # bounds on the columns that hold at all points of interest, for proofs alone
    implied_upper: Floats
    cutoff: float
    precision: float  # how far the proved bound may lie below the objective, at an optimum

    at: Iterate
    objective: float  # of the iterate, with the shifted costs until a solve ends
    perturbed: bool
    perturbation: Floats
    saved: Iterate
    saved_rows: int  # −1 if nothing is saved
    saved_updates: int
    saved_factorisation: int
    saved_perturbed: bool

    # Every point of interest has proof'x + proof_constant ≤ cost'x, or ≤ 0 if the solve ends INFEASIBLE.
    proof: Floats
    proof_constant: float
    bound: float

    factor: Factor
    active: Elimination
    member: Ints  # the variable of each column of the active matrix
    place: Ints  # the other way
    columns_stale: bool  # `by_column` is out of date
    factor_stale: bool
    factorisations: int
    factor_cost: int  # the work of the last factorisation
    update_cost: int  # the work that its updates have added since

    rho: Vector  # the leaving slot's row of B⁻¹
    row: Vector  # that row of the tableau, by variable
    column: Vector  # the entering variable's column of the tableau
    tau: Vector  # B⁻¹ρ, for the weights
    change: Vector  # what moving nonbasic variables does to the basic ones
    duals: Vector
    touched: Mask
    infeasible: Ints  # the slots that may be out of bounds
    infeasible_count: int
    is_listed: Mask
    candidate: Ints  # in the ratio test, with each one's pivot and distance from dual infeasibility
    slope: Floats
    room: Floats
    flips: int  # how many of the first candidates go to their other bound
    iterations: int
    work: int  # entries visited, apart from those that `factor` counts


def new_lp(
    A: sparse.csr_matrix,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    spare_rows: int = 0,
    spare_entries: int = 0,
    fill: float = 1.0,
) -> LP:
    """The LP with the basis of its rows. The bounds are those of the columns and then of the rows.

    There is room for so many more rows and entries, and for `fill` times the usual size of the factors.
    """
    m, n = A.shape
    rows, entries = m + spare_rows, A.nnz + spare_entries
    size, slots = n + rows, rows + MOST_UPDATES + 1
    # Memory that is never written costs nothing.
    factor_entries = int(
        min(fill * (20 * entries + 10**6), 5 * (min(rows, n) + 8) * (rows + 8), 2**31 - 10 * slots)
    )
    by_row = Compressed.empty(rows, entries)
    by_row.start[: m + 1], by_row.index[: A.nnz], by_row.value[: A.nnz] = A.indptr, A.indices, A.data
    spare = np.zeros(spare_rows)
    lower, upper = np.r_[lower, spare], np.r_[upper, spare]
    # The fractional parts of multiples of the golden ratio are spread evenly, and are the same in every run.
    spread = 1.0 + np.arange(n) * (0.5 * (math.sqrt(5) - 1)) % 1.0
    lp = LP(
        columns=n,
        rows=m,
        by_row=by_row,
        by_column=Compressed.empty(n, entries),
        label=ints(rows, -1),
        cost=np.r_[cost, np.zeros(rows)],
        lower=lower,
        upper=upper,
        tolerance=np.full(size, PRIMAL_TOLERANCE),
        implied_lower=lower,
        implied_upper=upper,
        cutoff=math.inf,
        at=Iterate.empty(n, rows),
        perturbation=5 * DUAL_TOLERANCE * (1.0 + np.abs(cost)) * spread,
        saved=Iterate.empty(n, rows),
        proof=np.zeros(n),
        factor=Factor.empty(rows, factor_entries),
        active=Elimination.empty(max(n, rows), factor_entries),
        member=ints(n),
        place=ints(n),
        saved_rows=-1,
        columns_stale=True,
        factor_stale=True,
        row=Vector.zeros(size),
        touched=np.zeros(n, bool),
        infeasible=ints(slots),
        is_listed=np.zeros(slots, bool),
        candidate=ints(size + 1),
        slope=np.zeros(size + 1),
        room=np.zeros(size + 1),
        **{name: Vector.zeros(slots) for name in ("rho", "column", "tau", "change", "duals")},
    )
    lp.at.shifted[:n], lp.at.slot[n:], lp.at.weight[:] = cost, 0, 1.0
    return lp
