"""Problems whose solutions move along a known smooth path, so that their derivatives are known too."""

import numpy as np
from scipy import linalg

from conic import Problem
from conic.cones import hermitian, semidefinite


def _pairs(rng, cones, t):
    """For each cone, a strictly complementary s and z at time t. The same seed gives the same path."""

    def moving(*shape):
        return rng.normal(size=shape) + t * rng.normal(size=shape)

    def positive(*shape):
        return np.exp(0.5 * moving(*shape))

    def one_of(boundary, inside, inside_dual):
        return [boundary, boundary, (inside, 0 * inside), (0 * inside, inside_dual)][rng.integers(4)]

    yield np.zeros(cones.zero), moving(cones.zero)
    sizes, active = positive(cones.nonneg), rng.random(cones.nonneg) < 0.5
    yield sizes * ~active, sizes * active
    for size in cones.soc:
        tail, e = moving(size - 1), np.eye(size)[0]
        s, z = np.r_[np.linalg.norm(tail), tail], positive() * np.r_[np.linalg.norm(tail), -tail]
        yield one_of((s, z) if size > 1 else (positive(1), 0 * e), s + positive() * e, z + positive() * e)
    for _ in range(cones.exp):
        r = 0.5 * moving()
        s, z = positive() * np.array([r, 1, np.exp(r)]), positive() * np.array([-1, r - 1, np.exp(-r)])
        yield one_of((s, z), s + positive() * np.array([-1, 0, 1]), z + positive() * np.array([0, 1, 1]))
    for alpha in cones.power:
        (x, y), sign, lift = positive(2), rng.choice([-1, 1]), positive() * np.array([1, 1, 0])
        p = x**alpha * y ** (1 - alpha)
        s, z = np.array([x, y, sign * p]), positive() * np.array([alpha * p / x, (1 - alpha) * p / y, -sign])
        yield one_of((s, z), s + lift, z + lift)
    for kind, orders, imaginary in ((semidefinite, cones.psd, 0), (hermitian, cones.hermitian, 1j)):
        for n in orders:
            turn = moving(n, n) + imaginary * moving(n, n)
            Q, values, primal = linalg.expm(0.3 * (turn - turn.conj().T)), positive(n), rng.random(n) < 0.5
            yield tuple(kind.vector(Q * each @ Q.conj().T) for each in (values * primal, values * ~primal))


def problem_at(seed, cones, t):
    """All of q, b, A and P move. A has full row rank and P is definite, so (x, s, z) is unique."""
    rng = np.random.default_rng(seed)
    m, n = cones.rows, cones.rows + 2
    s, z = map(np.concatenate, zip(*_pairs(rng, cones, t), strict=True))
    x, A, root = (rng.normal(size=shape) + t * rng.normal(size=shape) for shape in (n, (m, n), (n, n)))
    A = 2 * np.eye(m, n) + 0.5 * A * (rng.random((m, n)) < 2 / n)
    root = np.eye(n) + 0.3 * root * (rng.random((n, n)) < 2 / n)
    P = root.T @ root
    return Problem(-P @ x - A.T @ z, A, A @ x + s, cones, P), (x, s, z)


def with_rates(seed, cones, at=0.0, h=1e-5):
    """The problem at a time, the rates of its data by name, and those of x, s and z."""
    (before, start), (after, end) = problem_at(seed, cones, at - h), problem_at(seed, cones, at + h)
    rates = {name: (getattr(after, name) - getattr(before, name)) / (2 * h) for name in "qbAP"}
    return problem_at(seed, cones, at)[0], rates, [(v - u) / (2 * h) for u, v in zip(start, end, strict=True)]
