"""The two compiled entries that `Solver` calls."""

import math
from typing import NamedTuple

from conic.cones.interface import LISTED
from conic.cones.layout import TAU, Shape
from conic.cones.listed import ListedKinds, load
from conic.cones.product import new_product
from conic.data.scaled import Pattern, Values, copy_values, new_data
from conic.ipm.equilibration import equilibrate
from conic.ipm.measures import lopsidedness, measure
from conic.ipm.start import cold_start, warm_start
from conic.ipm.state import (
    INFEASIBLE,
    RUNNING,
    STALLED,
    UNBOUNDED,
    Progress,
    Rules,
    Work,
    new_vectors,
)
from conic.ipm.step import step
from conic.ipm.termination import judge, settle
from conic.kkt.selection import widths
from conic.kkt.system import load_kkt, new_kkt
from conic.linalg.vectors import dot
from conic.runtime.clock import now
from conic.runtime.handle import Handle, borrow, hold
from conic.runtime.jit import Floats, entry, kernel


class Answer(NamedTuple):
    """A point in the problem's own order and scale."""

    x: Floats
    s: Floats
    z: Floats


@entry(allocates=True)
def set_up(
    A: Pattern, P: Pattern, m: int, shape: Shape, listed: ListedKinds, structure: tuple[bool, bool, bool]
) -> tuple[Handle, int, int]:
    """All that depends on the patterns alone. Also returns the system's unknowns and its factor's entries."""
    condense, reorder, supernodal = structure
    data, layout = new_data(A, P, widths(A, m, shape, condense), shape)
    kkt = new_kkt(data, layout, shape, reorder, supernodal)
    vectors = new_vectors(data.q.size, data.b.size, shape.eigenvalues, layout.longest)
    work = Work(data, layout, new_product(layout, listed), shape.degree, kkt, *vectors)
    return hold(work), kkt.factor.order.size, kkt.factor.values.size


# It allocates nothing, but opening a handle needs Numba's reference counts.
@entry(allocates=True)
def run(
    work: Handle,
    progress: Progress,
    rules: Rules,
    values: Values,
    answer: Answer,
    trust: float,
    pause_at: float,
) -> None:
    """Iterate until there is an outcome or the clock passes `pause_at`, and write the point to `answer`.

    With `progress.iteration` at −1 it first takes in `values` and makes a starting point: a warm one from
    `answer` if `trust` is positive. Otherwise it goes on where it paused.
    """
    _iterate(borrow(work), progress, rules, values, answer, trust, pause_at)


@kernel
def _iterate(
    work: Work,
    progress: Progress,
    rules: Rules,
    values: Values,
    answer: Answer,
    trust: float,
    pause_at: float,
) -> None:
    while progress.outcome == RUNNING:
        if progress.iteration < 0:
            _load(work, progress, rules, values)
            _begin(work, progress, rules, answer, trust)
        elif not step(work, progress, rules):
            progress.outcome = STALLED
            break
        progress.iteration += 1
        stepped = now()
        measure(work, progress, rules.offset)
        progress.outcome = judge(work, progress, rules)
        progress.clock = now()
        progress.seconds_residuals += progress.clock - stepped
        if progress.clock >= pause_at:
            break
    if progress.outcome == STALLED:
        progress.outcome = settle(work, progress, rules)
    if progress.outcome != RUNNING:
        progress.lopsidedness = lopsidedness(work)
    if progress.outcome != RUNNING or progress.clock >= rules.watched_from:
        _write_answer(work, progress.outcome, answer)


@kernel
def _load(work: Work, progress: Progress, rules: Rules, values: Values) -> None:
    started = now()
    equilibrate(work, values, rules.scaling)
    copy_values(work.data, values)
    load_kkt(work)
    load(work.cones[LISTED], values.A, work.data.scales.column, work.data.scales.row)
    progress.seconds_setup += now() - started


@kernel
def _begin(work: Work, progress: Progress, rules: Rules, answer: Answer, trust: float) -> None:
    started = now()
    progress.delta_x = progress.delta_z = rules.regularisation
    progress.best_error = progress.best_proof = progress.least_doubt = math.inf
    if trust > 0.0:
        _read_answer(work, answer)
        warm_start(work, trust)
    else:
        cold_start(work, rules.least_squares)
    progress.seconds_start += now() - started


@kernel
def _write_answer(work: Work, outcome: int, answer: Answer) -> None:
    """A certificate is scaled so that b'z = −1, and a ray so that q'x = −1."""
    data, point = work.data, work.point
    column, row, cost = data.scales
    primal, dual = 1.0 / point.z[TAU], 1.0 / (point.z[TAU] * cost[0])
    if outcome == INFEASIBLE:
        dual = -1.0 / dot(data.b, point.z)
    if outcome == UNBOUNDED:
        primal = -cost[0] / dot(data.q, point.x)
    for j in range(column.size):
        answer.x[j] = primal * point.x[j] * column[j]
    for k in range(data.place.size):
        i = data.place[k]
        answer.s[k], answer.z[k] = primal * point.s[i] / row[i], dual * point.z[i] * row[i]


@kernel
def _read_answer(work: Work, answer: Answer) -> None:
    data, point = work.data, work.point
    column, row, cost = data.scales
    for j in range(column.size):
        point.x[j] = answer.x[j] / column[j]
    for k in range(data.place.size):
        i = data.place[k]
        point.s[i], point.z[i] = answer.s[k] * row[i], cost[0] * answer.z[k] / row[i]
