"""Random problems with every kind of cone, and known answers. Points come from the cones' definitions."""

import numpy as np
from scipy import sparse

from conic import Cones, Problem
from conic.cones import hermitian, semidefinite
from tests.conic import planted

KINDS = ("exp", "power", "psd", "hermitian")


def random_cones(rng, kinds=KINDS):
    given = {
        "exp": rng.integers(1, 6),
        "power": rng.uniform(0.05, 0.95, rng.integers(1, 6)),
        "psd": rng.choice([1, 2, 3, 5, 10], rng.integers(1, 4)),
        "hermitian": rng.choice([1, 2, 3, 4, 9], rng.integers(1, 3)),
    }
    soc = rng.choice([3, 8], rng.integers(0, 3))
    return Cones(rng.integers(0, 4), rng.integers(0, 6), soc, **{name: given[name] for name in kinds})


def _pairs(rng, cones):
    """For each cone, s and z with s'z = 0, and then one point inside it and one inside its dual."""
    for _ in range(cones.exp):
        r, (a, b) = rng.normal(), rng.uniform(0.1, 2, 2)
        s, z = a * np.array([r, 1, np.exp(r)]), b * np.array([-1, r - 1, np.exp(-r)])
        yield s, z, s + [-1, 0, 1], z + [0, 1, 1]
    for alpha in cones.power:
        x, y, b = rng.uniform(0.1, 2, 3)
        p, sign = x**alpha * y ** (1 - alpha), rng.choice([-1, 1])
        s, z = np.array([x, y, sign * p]), b * np.array([alpha * p / x, (1 - alpha) * p / y, -sign])
        yield s, z, s + [1, 1, 0], z + [1, 1, 0]
    for kind, orders, imaginary in ((semidefinite, cones.psd, 0), (hermitian, cones.hermitian, 1j)):
        for n in orders:
            Q = np.linalg.qr(rng.normal(size=(n, n)) + imaginary * rng.normal(size=(n, n)))[0]
            values, primal = rng.uniform(0.1, 2, n), rng.random(n) < 0.5
            spectra = values * primal, values * ~primal, values, values[::-1]
            yield tuple(kind.vector(Q * each @ Q.conj().T) for each in spectra)


def points(rng, cones):
    """Those four, for all the rows."""
    first = Cones(cones.zero, cones.nonneg, cones.soc)
    inside = planted.interior(rng, first), planted.interior(rng, first, dual=True)
    parts = zip((*planted.complementary(rng, first), *inside), *_pairs(rng, cones), strict=True)
    return [np.concatenate(part) for part in parts]


def _start(seed, kinds):
    rng = np.random.default_rng(seed)
    cones, n = random_cones(rng, kinds), rng.integers(2, 30)
    return rng, cones, n, planted.random_matrix(rng, cones.rows, n), points(rng, cones)


def with_optimum(seed, kinds=KINDS):
    rng, cones, n, A, (s, z, _, _) = _start(seed, kinds)
    x, root = rng.normal(size=n), planted.random_matrix(rng, n // 2, n) * (seed % 2)
    P = root.T @ root
    problem = Problem(-P @ x - A.T @ z, A, A @ x + s, cones, P if seed % 2 else None)
    return problem, problem.objective(x)


def infeasible(seed, kinds=KINDS):
    rng, cones, _, A, (_, _, _, z) = _start(seed, kinds)
    b, largest = rng.normal(size=cones.rows), np.argmax(abs(z))
    A[largest] = 0.0
    A[largest] = -(z @ A) / z[largest]
    b[largest] -= (b @ z + 1) / z[largest]
    return Problem(-points(rng, cones)[3] @ A, A, b, cones)


def unbounded(seed, kinds=KINDS):
    rng, cones, n, A, (_, _, s, _) = _start(seed, kinds)
    q, ray = rng.normal(size=n), np.r_[1.0, rng.normal(size=n - 1)]
    A[:, 0] -= A @ ray + s
    q[0] -= q @ ray + 1
    return Problem(q, A, A @ rng.normal(size=n) + points(rng, cones)[2], cones)


def in_other_units(problem, rng, orders):
    """Columns, linear rows and whole cones scaled by up to 10^±orders."""
    cones = problem.cones
    sizes = [1] * (cones.zero + cones.nonneg) + list(cones.soc)
    sizes += [size for _, kind, given, _ in cones.listed for size in kind.sizes(given)]
    rows, columns = (10.0 ** rng.uniform(-orders, orders, size) for size in (len(sizes), problem.q.size))
    E, D = sparse.diags(np.repeat(rows, sizes)), sparse.diags(columns)
    P = None if problem.P is None else D @ problem.P @ D
    return Problem(D @ problem.q, E @ problem.A @ D, E @ problem.b, cones, P)


def outside(cones, u, dual=False):
    """How far, relative to the size of u."""
    margins = [kind.margins(given, u[rows], dual).min() for _, kind, given, rows in cones.listed]
    return max(planted.outside(cones, u, dual), -min(margins)) / planted.largest(u, 1e-300)
