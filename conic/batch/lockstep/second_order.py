"""The second-order cones of the lanes. `conic/cones/second_order.py` explains the algebra."""

from conic.batch.lockstep.state import Lanes
from conic.runtime.jit import kernel, signed
from conic.runtime.packs import Pack, Packs, maximum, minimum, sqrt


@kernel
def _rows(lanes: Lanes, c: int) -> tuple[int, int]:
    return signed(lanes.heads[c]), signed(lanes.heads[c + 1])


@kernel
def _tail_dot(head: int, end: int, u: Packs, v: Packs) -> Pack:
    total = 0.0
    for i in range(head + 1, end):
        total += u[i] * v[i]
    return total


@kernel
def smallest_eigenvalue(lanes: Lanes, u: Packs, smallest: Pack) -> Pack:
    for c in range(lanes.heads.size - 1):
        head, end = _rows(lanes, c)
        smallest = minimum(smallest, u[head] - sqrt(_tail_dot(head, end, u, u)))
    return smallest


@kernel
def scale(lanes: Lanes, delta: float) -> None:
    """Find W and λ, and put H into the system."""
    s, z, W = lanes.s, lanes.z, lanes.scaling
    for c in range(lanes.heads.size - 1):
        head, end = _rows(lanes, c)
        s_root = sqrt(s[head] * s[head] - _tail_dot(head, end, s, s))
        z_root = sqrt(z[head] * z[head] - _tail_dot(head, end, z, z))
        s_unit, z_unit, det = 1.0 / s_root, 1.0 / z_root, s_root * z_root
        gamma = sqrt(0.5 + 0.5 * (s[head] * z[head] + _tail_dot(head, end, s, z)) * s_unit * z_unit)
        s_head, z_head, root, half = s[head] * s_unit, z[head] * z_unit, sqrt(det), 0.5 / gamma
        share = root / (s_head + z_head + 2.0 * gamma)
        of_s, of_z = share * (gamma + z_head) * s_unit, share * (gamma + s_head) * z_unit
        W.det[c], W.lam[head] = det, root * gamma
        for i in range(head + 1, end):
            W.lam[i], W.axis[i] = of_s * s[i] + of_z * z[i], half * (s_unit * s[i] - z_unit * z[i])

        length, rest = sqrt(_tail_dot(head, end, W.axis, W.axis)), root * z_unit
        stretch = maximum(1.0, length + half * (s_head + z_head))
        shrink, inverse = 1.0 / stretch, 1.0 / maximum(1e-100, length)
        W.plus[c], W.minus[c], W.rest[c] = rest * stretch, rest * shrink, rest
        up = rest * sqrt(0.5 * (stretch * stretch - 1.0))
        down, diagonal = up * shrink, -delta - rest * rest
        lanes.diagonal[lanes.n + head], lanes.u[head], lanes.v[head] = diagonal, up, down
        for i in range(head + 1, end):
            axis = W.axis[i] * inverse
            W.axis[i], lanes.diagonal[lanes.n + i], lanes.u[i], lanes.v[i] = (
                axis,
                diagonal,
                up * axis,
                -down * axis,
            )


@kernel
def apply(lanes: Lanes, v: Packs, out: Packs) -> None:
    """out = Wv"""
    W = lanes.scaling
    for c in range(lanes.heads.size - 1):
        head, end = _rows(lanes, c)
        along, rest = _tail_dot(head, end, W.axis, v), W.rest[c]
        up, down = 0.5 * W.plus[c] * (v[head] + along), 0.5 * W.minus[c] * (v[head] - along)
        out[head], along = up + down, up - down - rest * along
        for i in range(head + 1, end):
            out[i] = rest * v[i] + along * W.axis[i]


@kernel
def recover(lanes: Lanes) -> None:
    """ds = `pull` − H·dz, with u'dz and v'dz as the system found them: H would magnify the rounding of dz."""
    for c in range(lanes.heads.size - 1):
        (head, end), square = _rows(lanes, c), lanes.scaling.rest[c] * lanes.scaling.rest[c]
        of_u, of_v = lanes.dz[lanes.m + 2 * c], lanes.dz[lanes.m + 2 * c + 1]
        for i in range(head, end):
            lanes.ds[i] = lanes.pull[i] - square * lanes.dz[i] + of_u * lanes.u[i] + of_v * lanes.v[i]


@kernel
def aim(lanes: Lanes, weight: Pack, centre: Pack) -> None:
    """Solve λ∘t = centre·e − λ∘λ − weight·ds∘dz for the predictor's scaled ds and dz, and set `pull` to
    Wt."""
    W = lanes.scaling
    lam, ds, dz, target = W.lam, W.scaled_s, W.scaled_z, W.target
    for c in range(lanes.heads.size - 1):
        head, end = _rows(lanes, c)
        wanted = centre - weight * (ds[head] * dz[head] + _tail_dot(head, end, ds, dz))
        for i in range(head + 1, end):
            target[i] = -weight * (ds[head] * dz[i] + dz[head] * ds[i])
        first = (lam[head] * wanted - _tail_dot(head, end, lam, target)) / W.det[c]
        target[head], inverse = first - lam[head], 1.0 / lam[head]
        for i in range(head + 1, end):
            target[i] = (target[i] - first * lam[i]) * inverse - lam[i]
    apply(lanes, target, lanes.pull)


@kernel
def inverse_step(lanes: Lanes, d: Packs, inverse: Pack) -> Pack:
    """1/α for the largest α, up to 1/`inverse`, that keeps λ + α·d in the cones."""
    lam = lanes.scaling.lam
    for c in range(lanes.heads.size - 1):
        (head, end), det = _rows(lanes, c), lanes.scaling.det[c]
        mixed = lam[head] * d[head] - _tail_dot(head, end, lam, d)
        discriminant = mixed * mixed - det * (d[head] * d[head] - _tail_dot(head, end, d, d))
        inverse = maximum(inverse, (sqrt(maximum(0.0, discriminant)) - mixed) / det)
    return inverse
