"""The linearised optimality conditions, in the solver's own memory and with its own factorisation."""

import math

import numpy as np

from conic.cones.interface import SCALE_DUAL, UNSCALE_PRIMAL, apply, corrector, keep_inside
from conic.data.scaled import multiply_both
from conic.ipm.newton import scale_cones
from conic.ipm.state import Work
from conic.kkt.system import factor_kkt, solve_kkt
from conic.linalg.matrix import multiply
from conic.linalg.vectors import add, dot, fill, norm, rescale
from conic.runtime.handle import Handle, borrow
from conic.runtime.jit import Floats, entry, kernel

# H is 0 where a constraint is active and infinite where it is slack. This and its inverse stand for them. A
# smaller one would be lost in the rounding of a point's distance from a curved boundary.
SHARPNESS = 1e-10
_REGULARISATION = 1e-8
_ACCURACY, _MOST_CORRECTIONS = 1e-8, 20


@entry(allocates=True)
def rescale_pair(handle: Handle, s: Floats, z: Floats) -> None:
    to_scaled_units(borrow(handle), s, z)


@kernel
def to_scaled_units(work: Work, s: Floats, z: Floats) -> None:
    place, (_, row, cost) = work.data.place, work.data.scales
    for k in range(s.size):
        s[k], z[k] = s[k] * row[place[k]], z[k] * cost[0] / row[place[k]]


@kernel
def residual(work: Work, x: Floats, s: Floats, z: Floats, dual: Floats, primal: Floats) -> float:
    """The largest relative one, for x as it was given, and s and z in the solver's scale."""
    data, point, column = work.data, work.point, work.data.scales.column
    fill(point.flat, 0.0)
    for j in range(x.size):
        point.x[j] = x[j] / column[j]
    for k in range(s.size):
        point.s[data.place[k]], point.z[data.place[k]] = s[k], z[k]
    _left_sides(work, point.x, point.s, point.z, dual, primal)
    add(dual, 1.0, data.q)
    size = max(1.0, norm(point.x))
    error = norm(dual) / max(size, norm(point.z), norm(data.q))
    for i in range(primal.size):
        error = max(error, abs(primal[i] - data.b[i]) / max(size, abs(data.b[i])))
    return error


@kernel
def _left_sides(work: Work, x: Floats, s: Floats, z: Floats, dual: Floats, primal: Floats) -> None:
    """Px + A'z and Ax + s."""
    multiply(work.data.P, x, dual)
    multiply_both(work.data, work.layout, x, primal, z, dual)
    add(primal, 1.0, s)


@kernel
def _scale_at(work: Work, s: Floats, z: Floats) -> None:
    point, place = work.point, work.data.place
    fill(point.flat, 1.0)
    for k in range(s.size):
        point.s[place[k]], point.z[place[k]] = s[k], z[k]
    keep_inside(work.cones, point.s, False)
    keep_inside(work.cones, point.z, True)
    scale_cones(work)


@entry(allocates=True)
def find_shadow(handle: Handle, s: Floats, z: Floats, shadow: Floats) -> None:
    """−F*'(z), for the cones' barrier F. It is the centring term of a step, unscaled."""
    work = borrow(handle)
    _scale_at(work, s, z)
    m, place = work.data.b.size, work.data.place
    ds, dz, term = np.zeros(m), np.zeros(m), np.zeros(m)
    corrector(work.cones, work.layout.whole, work.scaling.lam, ds, dz, 0.0, 1.0, term)
    apply(work.cones, work.layout.whole, UNSCALE_PRIMAL, work.scaling.W, term, ds)
    for k in range(shadow.size):
        shadow[k] = ds[place[k]]


@kernel
def factor(work: Work, s: Floats, z: Floats) -> None:
    _scale_at(work, s, z)
    factor_kkt(work, work.scaling.W, _REGULARISATION, _REGULARISATION)


@entry(allocates=True)
def solve(handle: Handle, rx: Floats, rz: Floats, sign: float, dx: Floats, ds: Floats, dz: Floats) -> float:
    """Solve P·dx + A'dz = rx, A·dx + ds = rz and ds + H·dz = 0, in the problem's own order and scale.

    It writes `sign`·dx. Returns the share of the right side that the answer may miss, or NaN if that side is
    not finite. Where the true system has no solution, the one with `SHARPNESS` has a huge one, which counts
    too.
    """
    work = borrow(handle)
    n, m, place, (column, row, cost) = rx.size, work.data.b.size, work.data.place, work.data.scales
    defect, d = np.zeros(n + m), np.zeros(n + 2 * m)
    for j in range(n):
        defect[j] = cost[0] * column[j] * rx[j]
    for k in range(rz.size):
        defect[n + place[k]] = row[place[k]] * rz[k]
    size = max(norm(defect), 1e-300)
    rescale(defect, 1.0 / size)
    _minimise_defect(work, defect, d, np.empty(_MOST_CORRECTIONS * (d.size + defect.size)), np.zeros(m))
    for j in range(n):
        dx[j] = sign * size * d[j] * column[j]
    for k in range(rz.size):
        i = place[k]
        ds[k], dz[k] = size * d[n + i] / row[i], size * d[n + m + i] * row[i] / cost[0]
    return math.sqrt(dot(defect, defect)) + SHARPNESS * norm(d)


@kernel
def _minimise_defect(work: Work, defect: Floats, d: Floats, memory: Floats, spare: Floats) -> None:
    """Generalised conjugate residuals, preconditioned by the factors. A correction lies beside its image."""
    m, length = spare.size, d.size + defect.size
    n = defect.size - m
    for k in range(_MOST_CORRECTIONS):
        if not norm(defect) > _ACCURACY:
            break
        pair = memory[k * length : (k + 1) * length]
        fill(pair, 0.0)
        dx, ds, dz, image = pair[:n], pair[n : n + m], pair[n + m : d.size], pair[d.size :]
        solve_kkt(work, defect[:n], defect[n:], dx, dz)
        apply(work.cones, work.layout.whole, SCALE_DUAL, work.scaling.W, dz, spare)
        apply(work.cones, work.layout.whole, UNSCALE_PRIMAL, work.scaling.W, spare, ds)
        rescale(ds, -1.0)
        _left_sides(work, dx, ds, dz, image[:n], image[n:])
        for earlier in range(k):
            add(pair, -dot(image, memory[earlier * length + d.size :]), memory[earlier * length :])
        square = dot(image, image)
        if not 0.0 < square < math.inf:
            break
        rescale(pair, 1.0 / math.sqrt(square))
        share = dot(defect, image)
        add(defect, -share, image)
        add(d, share, pair)
