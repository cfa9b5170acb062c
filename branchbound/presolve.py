"""Reductions that keep at least one optimum, applied in rounds until the model stops shrinking.

Most are those of Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve reductions in mixed integer
programming" (2020), extended to the rows of cones.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.model import Infeasible, Model, Positions, matrix, steps
from branchbound.propagation import FEASIBLE, FIXED, Domain, rows_of
from conic.runtime.jit import Floats

_ROUNDS = 12
# A pivot may be this much smaller than its row's largest coefficient; twice over if that is an integer's, or
# if the pivot's variable is in no other row.
_PIVOT = 1e-2
# A least-squares cost is folded into P below this many variables, if that loses no more than three digits.
_FOLDED, _FOLDING_LOSS = 500, 1e-3


def presolve(model: Model) -> Model:
    """The reduced model. Raises `Infeasible`."""
    for _ in range(_ROUNDS):
        before = (model.A.shape, model.zero)
        model = _bounds_from_rows(_tidy_cones(model))
        model = _fix(_use_locks(_propagated(_round_integer_rows(model))))
        model = _eliminate(_without_implied_bounds(_bounds_from_rows(model)))
        if (model.A.shape, model.zero) == before:
            break
    return _without_implied_bounds(_bounds_from_rows(_tidy_cones(_fold_residuals(model))))


def settled_domain(model: Model, ceiling: float = np.inf) -> Domain:
    """The model's bounds after propagation. Raises `Infeasible`."""
    domain = Domain(rows_of(model), model.lower, model.upper)
    if not domain.settle(ceiling):
        raise Infeasible
    return domain


def _tidy_cones(model: Model) -> Model:
    """Give each cone the sparser of its two forms, drop its empty rows, and make one with no tail linear."""
    model = _merge_constants(model)
    model = _turn(model, model.starts + 1, model.sizes >= 2 + model.rotated)
    model = _turn(model, model.starts + model.sizes - 1, (model.sizes >= 3) & ~model.rotated)
    cone, tail, rows = model.cone_of_row, model.in_tail, np.arange(model.b.size)
    empty = tail & (np.diff(model.A.indptr) == 0) & (model.b == 0.0)
    length = np.bincount(cone[tail & ~empty], minlength=model.sizes.size)
    linear = np.r_[length == 0, True][cone]
    if not empty.any() and length.all():
        return model
    model = model.with_rows(rows[: model.zero], rows[linear & ~empty][model.zero :], rows[~linear & ~empty])
    return replace(model, sizes=(length + 1 + model.rotated)[length > 0], rotated=model.rotated[length > 0])


def _merge_constants(model: Model) -> Model:
    """Where the head is a constant t, write ‖(c, w)‖ ≤ t as ‖w‖ ≤ √(t² − ‖c‖²), in which nothing cancels."""
    cone, starts, constant = model.cone_of_row, model.starts, np.diff(model.A.indptr) == 0
    rows = np.flatnonzero(constant & model.in_tail)
    t, c = model.b[starts], np.sqrt(np.bincount(cone[rows], model.b[rows] ** 2, starts.size))
    merges = constant[starts] & ~model.rotated & (c > 0) & (t >= c)
    b = model.b.copy()
    b[starts[merges]], b[rows[merges[cone[rows]]]] = np.sqrt(((t - c) * (t + c))[merges]), 0.0
    return replace(model, b=b)


def _turn(model: Model, partners: np.ndarray, eligible: np.ndarray) -> Model:
    """Switch between s0² − s1² and (s0 + s1)(s0 − s1) where that saves entries; s1 is the partner row."""
    cones = np.flatnonzero(eligible)
    first, partner, m = model.starts[cones], partners[cones], model.b.size
    count, size = np.diff(model.A.indptr), np.bincount(model.row_of_entry, np.abs(model.A.data), m)

    def mix(chosen: np.ndarray) -> sparse.csr_matrix:
        u, p, rotated = first[chosen], partner[chosen], model.rotated[cones[chosen]]
        # Factors are brought to one size first, so that two that are proportional cancel.
        balance = np.sqrt(np.divide(size[p], size[u], out=np.ones(u.size), where=rotated))
        of_u, of_p = np.where(rotated, 0.5 * balance, 1.0), np.where(rotated, 0.5 / balance, 1.0)
        source = np.arange(m)
        source[p] = u + 1
        same = np.setdiff1d(np.arange(m), np.r_[u, u + 1])
        return matrix(
            np.r_[same, u, u, u + 1, u + 1],
            np.r_[source[same], u, p, u, p],
            np.r_[np.ones(same.size), of_u, of_p, of_u, -of_p],
            (m, m),
        )

    if not cones.size:
        return model
    # An absolute value turns into a cone with no tail.
    absolute = (model.sizes[cones] == 2) & ~model.rotated[cones]
    shared = absolute | (np.diff(model.A[first].multiply(model.A[partner]).indptr) > 0)
    if not shared.any():
        return model
    turned = np.diff(model.combined(mix(shared)).A.indptr)
    sparser = absolute | shared & (turned[first] + turned[first + 1] < count[first] + count[partner])
    rotated = model.rotated.copy()
    rotated[cones[sparser]] ^= True
    return replace(model.combined(mix(sparser)), rotated=rotated) if sparser.any() else model


def _least_slack(model: Model) -> Floats:
    A = model.A
    terms = A.data * np.where(A.data > 0, model.upper[A.indices], model.lower[A.indices])
    return model.b - np.bincount(model.row_of_entry, terms, model.b.size)


def _bounds_from_rows(model: Model) -> Model:
    """Make bounds of linear rows with one variable, and drop the rows that cannot bind."""
    A, rows = model.A, np.arange(model.linear)
    count, b, equality = np.diff(A.indptr)[: model.linear], model.b[: model.linear], rows < model.zero
    if (np.where(equality, np.abs(b), -b)[count == 0] > FEASIBLE).any():
        raise Infeasible
    single = rows[count == 1]
    j, a = A.indices[A.indptr[single]], A.data[A.indptr[single]]
    lower, upper, limit = model.lower.copy(), model.upper.copy(), b[single] / a
    above, below = (a > 0) | equality[single], (a < 0) | equality[single]
    # The tolerance is the row's: with a big M, a millionth of an integer is far more than that.
    slack = FEASIBLE / np.maximum(np.abs(a), 1.0) + FIXED * np.abs(limit)
    np.minimum.at(upper, j[above], np.where(model.integer[j], np.floor(limit + slack), limit)[above])
    np.maximum.at(lower, j[below], np.where(model.integer[j], np.ceil(limit - slack), limit)[below])
    if (lower - upper > np.where(model.integer, 0.0, FEASIBLE + FIXED * np.abs(lower))).any():
        raise Infeasible
    model = replace(model, lower=np.minimum(lower, upper), upper=upper)
    kept = (count > 1) & (equality | (_least_slack(model)[: model.linear] < 0.0))
    return model if kept.all() else model.with_rows(rows[kept & equality], rows[kept & ~equality])


def _round_integer_rows(model: Model) -> Model:
    """A row of integers alone moves in steps of the greatest common divisor of its entries."""
    A, b = model.A, model.b.copy()
    rows = np.flatnonzero(
        np.bincount(model.row_of_entry, ~model.integer[A.indices], b.size)[: model.linear] == 0
    )
    if not rows.size:
        return model
    step = steps(A[rows])
    rows, step = rows[step > 0], step[step > 0]
    b[rows] = step * np.floor((b[rows] + FEASIBLE + FIXED * np.abs(b[rows])) / step)
    if (model.b - b > FEASIBLE + FIXED * np.abs(b))[: model.zero].any():
        raise Infeasible
    return replace(model, b=b)


def _propagated(model: Model) -> Model:
    """Take over the implied bounds of integers, and the values of the variables that can have only one."""
    domain = settled_domain(model)
    taken = model.integer | (domain.lower == domain.upper)
    return replace(
        model,
        lower=np.where(taken, domain.lower, model.lower),
        upper=np.where(taken, domain.upper, model.upper),
    )


def _use_locks(model: Model) -> Model:
    """Push each variable the way that costs nothing: to its bound, or against the one row that stops it."""
    A, n, row = model.A, model.q.size, model.row_of_entry
    lower, upper = model.lower.copy(), model.upper.copy()
    both_ways = ((np.arange(model.b.size) < model.zero) | model.in_tail)[row]
    linear_cost = np.diff(model.P.indptr) == 0
    tight = np.zeros(model.b.size, dtype=bool)
    for way, near, far in ((-1.0, upper, lower), (1.0, lower, upper)):
        locking = both_ways | (way * A.data > 0)
        locks = np.bincount(A.indices[locking], minlength=n)
        willing = linear_cost & (way * model.q <= 0)
        free = willing & (locks == 0) & np.isfinite(far)
        near[free] = far[free]
        stopped = willing & (locks == 1) & np.isinf(far) & ~model.integer
        stops = np.unique(row[locking & stopped[A.indices]])
        stops = stops[(stops >= model.zero) & (stops < model.linear)]
        # Pushing one variable may loosen the row that stops another, so only rows that share none are taken.
        pushed = np.zeros(n, dtype=bool)
        pushed[A.indices[locking & stopped[A.indices] & np.isin(row, stops)]] = True
        tight[stops] = True
        tight[row[pushed[A.indices] & ~locking]] = False
        if tight.any():
            break
    model = replace(model, lower=lower, upper=upper)
    if not tight.any():
        return model
    rows = np.arange(model.linear)
    equality = tight[rows] | (rows < model.zero)
    return model.with_rows(rows[equality], rows[~equality])


def _fix(model: Model) -> Model:
    kept = model.lower < model.upper
    if kept.all():
        return model
    T = sparse.identity(kept.size, format="csr")[:, kept]
    return model.substituted(kept, T, np.where(kept, 0.0, model.lower))


def _eliminate(model: Model) -> Model:
    """Solve equalities for continuous variables where that adds no entries."""
    A, n = model.A, model.q.size
    E = A[: model.zero]
    row, column, length = model.row_of_entry[: E.nnz], E.indices, np.diff(E.indptr)
    if not E.nnz:
        return model
    uses = np.bincount(A.indices, minlength=n) + np.isfinite(model.lower) + np.isfinite(model.upper)
    fill = (length[row] - 2) * (uses[column] - 1) - length[row]
    size = np.abs(E.data) * np.where(model.integer[column], _PIVOT, 1.0)
    stable = (
        size >= _PIVOT ** np.where(uses[column] > 1, 1, 2) * np.maximum.reduceat(size, E.indptr[:-1])[row]
    )
    eligible = ~model.integer & (np.diff(model.P.indptr) == 0) & (model.lower < model.upper)
    candidates = np.flatnonzero(stable & (fill <= 0) & eligible[column])
    candidates = candidates[np.lexsort((uses[column[candidates]], fill[candidates]))]

    # No chosen row may hold the pivot of another, so that all can be substituted at once.
    chosen: list[int] = []
    pivots: set[int] = set()
    touched: set[int] = set()
    columns, starts = column.tolist(), E.indptr.tolist()
    for k, i in zip(candidates.tolist(), row[candidates].tolist(), strict=True):
        if columns[k] not in touched and pivots.isdisjoint(members := columns[starts[i] : starts[i + 1]]):
            chosen.append(k)
            pivots.add(columns[k])
            touched.update(members)
    return _solved_for(model, np.array(chosen)) if chosen else model


def _fold_residuals(model: Model) -> Model:
    """Turn a tall least-squares cost, stated as Σr² with r = Ax − b, into a quadratic in x alone.

    The normal equations lose digits, so A must be well conditioned and the best fit far from exact.
    """
    E, P = model.A[: model.zero], model.P
    alone = (np.bincount(model.A.indices, minlength=model.q.size) == 1) & (np.diff(P.indptr) == 1)
    free = np.isinf(model.lower) & np.isinf(model.upper) & ~model.integer
    pivots = np.flatnonzero((alone & free & (P.diagonal() > 0))[E.indices])
    i, first = np.unique(model.row_of_entry[pivots], return_index=True)
    pivots = pivots[first]
    others = np.setdiff1d(E[i].indices, E.indices[pivots])
    if not 0 < others.size < min(i.size, _FOLDED) or i.size * others.size > 4 * E[i].nnz:
        return model
    weight = np.sqrt(P.diagonal()[E.indices[pivots]]) / E.data[pivots]
    A, b = weight[:, None] * E[i][:, others].toarray(), weight * model.b[i]
    _, misfit, _, singular = np.linalg.lstsq(A / np.linalg.norm(A, axis=0), b, rcond=None)
    if singular[-1] < _FOLDING_LOSS * singular[0] or misfit.sum() < _FOLDING_LOSS * (b @ b):
        return model
    return _solved_for(model, pivots)


def _solved_for(model: Model, chosen: Positions) -> Model:
    """Substitute for the variables of these entries of the equalities. Their bounds become rows."""
    E, n = model.A[: model.zero], model.q.size
    i, j = model.row_of_entry[chosen], E.indices[chosen]
    kept = np.ones(n, dtype=bool)
    kept[j] = False
    identity = sparse.identity(n, format="csr")
    solved = matrix(j, i, 1.0 / E.data[chosen], (n, model.zero))
    below, above = j[np.isfinite(model.lower[j])], j[np.isfinite(model.upper[j])]
    t = solved @ model.b[: model.zero]
    model = model.with_rows(np.setdiff1d(np.arange(model.zero), i), np.arange(model.zero, model.linear))
    model = model.with_inequalities(
        sparse.vstack([-identity[below], identity[above]]), np.r_[-model.lower[below], model.upper[above]]
    )
    return model.substituted(kept, (identity - solved @ E)[:, kept], t)


def _without_implied_bounds(model: Model) -> Model:
    """Drop a continuous variable's bound if a cone's head, or a row with only integers beside it, keeps it.

    Each would be one more row in every node's relaxation.
    """
    A, row, m = model.A, model.row_of_entry, model.b.size
    continuous = ~model.integer[A.indices]
    best = A.data * np.where(A.data > 0, model.lower[A.indices], model.upper[A.indices])
    room = model.b - np.bincount(row, np.where(continuous, 0.0, best), m)
    keeps = (np.bincount(row, continuous, m) == 1) & (np.arange(m) >= model.zero) & ~model.in_tail
    k = np.flatnonzero(continuous & keeps[row])
    j, a = A.indices[k], A.data[k]
    lower, upper, limit = model.lower.copy(), model.upper.copy(), room[row[k]] / a
    lower[j[(a < 0) & (limit >= lower[j])]] = -np.inf
    upper[j[(a > 0) & (limit <= upper[j])]] = np.inf
    return replace(model, lower=lower, upper=upper)
