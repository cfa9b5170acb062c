"""A pair (s, z) whose scaling H linearises complementarity at the solution.

The solver's last iterate will not do. Along the boundary of a curved cone, its H depends on how far s and z
are from their boundaries, and is right only on the central path; elsewhere it is off by a factor that does
not vanish with μ. But H asks nothing of the residuals. So each cone's pair is moved onto that cone's own
central path, by a change of the size of the solution's error, with no linear system to solve.

In a symmetric cone, z − s splits into a positive part z and a negative part −s (Moreau's decomposition). That
settles which constraints are active, and the zero eigenvalues of each part are then raised a little.
"""

import math

import numpy as np

from conic.cones.triangles import Triangles
from conic.derivatives import system
from conic.derivatives.system import SHARPNESS
from conic.errors import InputError
from conic.linalg.allocation import floats
from conic.problem import Cones
from conic.runtime.handle import Handle, borrow
from conic.runtime.jit import Floats, Indices, entry, kernel


def centre_listed(work: Handle, cones: Cones, s: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The centred rows of the listed kinds, which are the last, in the solver's scale."""
    s, z, triples = s.copy(), z.copy(), []
    system.rescale_pair(work, s, z)
    for name, kind, given, rows in cones.listed:
        if name in ("psd", "hermitian"):
            _centre_matrices(Triangles(name, name == "hermitian"), given, s[rows], z[rows])
        elif name in ("exp", "power"):
            triples.append(rows)
            for u in (s[rows], z[rows]):
                u += (
                    SHARPNESS * kind.identity(given) * (np.abs(u).reshape(-1, 3).max(1) + SHARPNESS).repeat(3)
                )
        else:
            raise InputError(f"there are no derivatives for cones of the kind '{name}'")
    if triples:
        shadow = np.empty(s.size)
        system.find_shadow(work, s, z, shadow)
        for rows in triples:
            _centre_triples(s[rows].reshape(-1, 3), shadow[rows].reshape(-1, 3))
    first = cones.listed[0].rows.start
    return s[first:], z[first:]


@entry(allocates=True)
def centre_and_factor(
    handle: Handle,
    x: Floats,
    s: Floats,
    z: Floats,
    cones: tuple[int, int, Indices],
    listed: tuple[Floats, Floats],
    allowed: float,
) -> bool:
    """Unless the point's largest relative residual is more than `allowed`. `listed` is centred already."""
    work, own_s, own_z = borrow(handle), floats(s.size), floats(s.size)
    for k in range(s.size):
        own_s[k], own_z[k] = s[k], z[k]
    system.to_scaled_units(work, own_s, own_z)
    if not system.residual(work, x, own_s, own_z, floats(x.size), floats(s.size + 1)) <= allowed:
        return False
    row = _centre_built_in(*cones, own_s, own_z)
    for k in range(s.size - row):
        own_s[row + k], own_z[row + k] = listed[0][k], listed[1][k]
    system.factor(work, own_s, own_z)
    return True


@kernel
def _centre_built_in(zero: int, nonneg: int, sizes: Indices, s: Floats, z: Floats) -> int:
    """Returns the number of their rows."""
    for i in range(zero):
        s[i] = 0.0
    row = zero + nonneg
    for i in range(zero, row):
        s[i], z[i] = (SHARPNESS, 1.0) if z[i] > s[i] else (1.0, SHARPNESS)
    for size in sizes:
        _centre_second_order(s[row : row + size], z[row : row + size])
        row += size
    return row


@kernel
def _centre_second_order(s: Floats, z: Floats) -> None:
    head, square = z[0] - s[0], 0.0
    for i in range(1, s.size):
        square += (z[i] - s[i]) * (z[i] - s[i])
    radius = math.sqrt(square)
    if abs(head) < radius:  # both lie on the boundary
        s[0], z[0], tilt = radius - head, radius + head, (1.0 - 2.0 * SHARPNESS) / radius
    else:
        s[0], z[0], tilt = (SHARPNESS, 1.0, 0.0) if head > 0.0 else (1.0, SHARPNESS, 0.0)
    for i in range(1, s.size):
        axis = tilt * (z[i] - s[i])
        s[i], z[i] = -s[0] * axis, z[0] * axis


def _centre_matrices(kind: Triangles, orders: tuple[int, ...], s: Floats, z: Floats) -> None:
    """Give S and Z the eigenvectors of Z − S, and eigenvalues whose products are all the same."""
    for _, _, rows in kind.by_order(orders):
        values, Q = np.linalg.eigh(kind.matrix(z[rows] - s[rows]))
        largest = np.abs(values).max(axis=1, keepdims=True)
        values /= np.maximum(largest, 1e-300)
        large = np.abs(values) / 2 + np.sqrt(values * values / 4 + SHARPNESS)
        small = SHARPNESS / large
        spectra = np.where(values > 0, [small, large], [large, small])
        s[rows], z[rows] = kind.vector(Q * spectra[:, :, None] @ Q.swapaxes(1, 2).conj())


def _centre_triples(s: Floats, shadow: Floats) -> None:
    """The central partners of z are the multiples of its shadow −F*'(z). Take the one as long as s."""
    s[:] = shadow * np.sqrt((s * s).sum(1) / (shadow * shadow).sum(1))[:, None]
