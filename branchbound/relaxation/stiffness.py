"""An interior-point method for the saddle point of least compliance.

Eliminating y from Newton's equations leaves one small dense matrix, of the size of v (Jarre, Kočvara and Zowe
1998).
"""

import math

from branchbound.domain.state import Domain
from branchbound.relaxation.saddle import Saddle, add_line, evaluate, is_mechanism, take_box
from conic.runtime.jit import Floats, entry, kernel
from conic.simplex.sparse import Compressed, dot

CONVERGED, DECIDED, CUT_OFF, STUCK = range(4)

_ITERATIONS = 40
_TO_BOUNDARY = 0.99
# A start is this share of its cost away from complementarity, and its integers at most this far from a bound.
_START_GAP, _START_MARGIN = 0.02, 0.1
_LEAST_PIVOT = 1e-12
_ROUGH_RESIDUAL, _CLEARLY_FRACTIONAL, _SHARE = 1e-2, 0.1, 0.05


@kernel
def _add_square(lines: Compressed, i: int, factor: float, matrix: Floats, size: int) -> None:
    for k in range(lines.start[i], lines.start[i + 1]):
        row, a = size * lines.index[k], factor * lines.value[k]
        for other in range(lines.start[i], k + 1):
            matrix[row + lines.index[other]] += a * lines.value[other]


@kernel
def _start(at: Saddle, box: Domain, scale: float) -> None:
    """Move the point inside the box, and give it multipliers that are near the central path."""
    pairs, first = at.pairs, at.v.size - at.inequalities
    mu = _START_GAP * scale / max(pairs.count, 1)
    for place in range(at.free_count):
        i, k = at.free[place], first + 2 * place
        lower, upper, reduced = box.lower[at.integers[i]], box.upper[at.integers[i]], at.reduced[i]
        margin = min(mu / abs(reduced), _START_MARGIN)
        y = at.y[i] = min(max(at.y[i], lower + margin), upper - margin)
        pairs.s[k], pairs.z[k] = y - lower, max(reduced, mu / (y - lower))
        pairs.s[k + 1], pairs.z[k + 1] = upper - y, max(-reduced, mu / (upper - y))
    for k in range(first):
        r = at.inequalities + k
        pairs.s[k] = max(-at.residual[r], min(mu / at.v[r], _START_MARGIN))
        at.v[r] = pairs.z[k] = max(at.v[r], mu / pairs.s[k])


@kernel
def _assemble(at: Saddle) -> None:
    pairs, growth, coupling, size, first = (
        at.pairs,
        at.growth,
        at.coupling,
        at.v.size,
        at.v.size - at.inequalities,
    )
    for k in range(size * size):
        at.matrix[k] = 0.0
    for r in range(size):
        at.scratch[r] = 0.0
    for k in range(first):
        at.matrix[(at.inequalities + k) * (size + 1)] = pairs.s[k] / pairs.z[k]
    for place in range(at.live_count):
        _add_square(at.members, at.live[place], 0.5 * at.stiffness[at.live[place]], at.matrix, size)
    for place in range(at.free_count):
        i, pair = at.free[place], first + 2 * place
        for k in range(growth.start[i], growth.start[i + 1]):
            add_line(at.members, growth.index[k], growth.value[k] * at.strain[growth.index[k]], at.scratch)
        for k in range(
            coupling.start[i], coupling.start[i + 1] - (at.limits.start[i + 1] - at.limits.start[i])
        ):
            coupling.value[k], at.scratch[coupling.index[k]] = at.scratch[coupling.index[k]], 0.0
        below, above = pairs.s[pair], pairs.s[pair + 1]
        at.weight[place] = below * above / (pairs.z[pair] * above + pairs.z[pair + 1] * below)
        _add_square(coupling, i, at.weight[place], at.matrix, size)


@kernel(reorders=True)
def _inner(a: Floats, first: int, b: Floats, other: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[first + k] * b[other + k]
    return total


@kernel
def _factor(L: Floats, size: int) -> None:
    """Cholesky's factor, with its diagonal inverted. A row that no member reaches gets no step."""
    for j in range(size):
        given = L[j * size + j]
        pivot = max(given - _inner(L, j * size, L, j * size, j), _LEAST_PIVOT * given)
        inverse = L[j * size + j] = 1.0 / math.sqrt(pivot) if pivot > 0.0 else 0.0
        for i in range(j + 1, size):
            L[i * size + j] = inverse * (L[i * size + j] - _inner(L, i * size, L, j * size, j))


@kernel
def _substitute(L: Floats, x: Floats) -> None:
    size = x.size
    for i in range(size):
        x[i] = (x[i] - _inner(L, i * size, x, 0, i)) * L[i * size + i]
    for i in range(size - 1, -1, -1):
        known = x[i] = x[i] * L[i * size + i]
        for j in range(i):
            x[j] -= L[i * size + j] * known


@kernel
def _direction(at: Saddle) -> float:
    """Newton's step for the `wanted` products. Returns the longest that keeps the pairs positive."""
    pairs, first = at.pairs, at.v.size - at.inequalities
    for r in range(at.v.size):
        at.dv[r] = at.residual[r]
    for k in range(first):
        at.dv[at.inequalities + k] += pairs.s[k] + pairs.wanted[k] / pairs.z[k]
    for place in range(at.free_count):
        i, k = at.free[place], first + 2 * place
        lifted = (
            pairs.z[k] + pairs.wanted[k] / pairs.s[k] - pairs.z[k + 1] - pairs.wanted[k + 1] / pairs.s[k + 1]
        )
        at.pull[place] = at.weight[place] * (lifted - at.reduced[i])
        add_line(at.coupling, i, -at.pull[place], at.dv)
    _substitute(at.matrix, at.dv)
    for k in range(first):
        pairs.ds[k] = (pairs.wanted[k] - pairs.s[k] * at.dv[at.inequalities + k]) / pairs.z[k]
    for place in range(at.free_count):
        dy = at.pull[place] + at.weight[place] * dot(at.coupling, at.free[place], at.dv)
        pairs.ds[first + 2 * place], pairs.ds[first + 2 * place + 1] = dy, -dy
    for k in range(pairs.count):
        pairs.dz[k] = (pairs.wanted[k] - pairs.z[k] * pairs.ds[k]) / pairs.s[k]
    longest = 1e9
    for k in range(pairs.count):
        if min(pairs.s[k] + longest * pairs.ds[k], pairs.z[k] + longest * pairs.dz[k]) < 0.0:
            longest = -1.0 / min(pairs.ds[k] / pairs.s[k], pairs.dz[k] / pairs.z[k])
    return longest


@kernel(reorders=True)
def _step(at: Saddle) -> None:
    """Mehrotra's predictor and corrector."""
    pairs, now, then = at.pairs, 0.0, 0.0
    for k in range(pairs.count):
        pairs.wanted[k] = -pairs.s[k] * pairs.z[k]
    length = min(_direction(at), 1.0)
    for k in range(pairs.count):
        now += pairs.s[k] * pairs.z[k]
        then += (pairs.s[k] + length * pairs.ds[k]) * (pairs.z[k] + length * pairs.dz[k])
    target = (then / now) ** 2 * now / pairs.count
    for k in range(pairs.count):
        pairs.wanted[k] += target - length * pairs.ds[k] * pairs.dz[k]
    length = min(_TO_BOUNDARY * _direction(at), 1.0)
    for k in range(pairs.count):
        pairs.s[k] += length * pairs.ds[k]
        pairs.z[k] += length * pairs.dz[k]
    for r in range(at.v.size):
        at.v[r] = max(at.v[r] + length * at.dv[r], 0.0 if r >= at.inequalities else -math.inf)
    for place in range(at.free_count):
        at.y[at.free[place]] += length * pairs.ds[at.v.size - at.inequalities + 2 * place]


@entry
def solve(at: Saddle, box: Domain, cutoff: float, scale: float, exact: bool) -> int:
    """From the point in y and v, at which the cost is about `scale`."""
    at.best, at.iterations = -math.inf, 0
    take_box(at, box)
    evaluate(at, box)
    if at.best < cutoff:
        _start(at, box, scale)
        evaluate(at, box)
    while at.best < cutoff and at.iterations < _ITERATIONS and abs(at.objective) < math.inf:
        gap, at_stake = at.objective - at.best, min(cutoff - at.objective, at.objective - at.root_bound)
        if at.error <= at.tolerance and gap <= 10.0 * at.tolerance * max(abs(at.objective), scale):
            return CONVERGED
        is_plain = (
            at.fraction > _CLEARLY_FRACTIONAL and at.error < _ROUGH_RESIDUAL and gap < _SHARE * at_stake
        )
        if is_plain and at.iterations and not exact:
            return DECIDED
        _assemble(at)
        _factor(at.matrix, at.v.size)
        _step(at)
        evaluate(at, box)
        at.iterations += 1
        at.best = math.inf if is_mechanism(at) else at.best
    return CUT_OFF if at.best >= cutoff else STUCK
