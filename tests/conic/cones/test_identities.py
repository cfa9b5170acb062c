"""What every kind of cone must obey, and their KKT system. The loop's kernels run as plain Python."""

import numpy as np
import pytest
from scipy import sparse

from conic import Cones, Problem, Settings
from conic.cones import interface, listed
from conic.cones.interface import LISTED, SCALE_DUAL, SCALE_PRIMAL, SLACK, SLACK_SHARE, UNSCALE_PRIMAL
from conic.data.scaled import copy_values
from conic.driver import runs
from conic.ipm import engine
from conic.ipm.newton import scale_cones
from conic.kkt.system import factor_kkt, load_kkt, solve_kkt
from tests.conic import planted

CASES = {
    "nonnegative": {"nonneg": 4},
    "second order": {"soc": [3, 2, 9, 3, 1, 4]},
    "interleaved": {"soc": [8] * 8},
    "exponential": {"exp": 4},
    "power": {"power": [0.5, 0.1, 0.8]},
    "semidefinite": {"psd": [3, 1, 10]},
    "hermitian": {"hermitian": [2, 1, 9]},
    "all": {"zero": 2, "nonneg": 3, "soc": [3, 8, 1], "exp": 1, "power": [0.3], "psd": [2], "hermitian": [3]},
}


@pytest.fixture(params=CASES)
def cones(request):
    return Cones(**CASES[request.param])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[True, False], ids=["condensed", "kept"])
def work(request, cones, rng, monkeypatch):
    """The work space of a random problem, scaled at a random interior point."""
    monkeypatch.setattr(engine, "set_up", getattr(engine.set_up, "py_func", engine.set_up))
    root = planted.random_matrix(rng, 12, 12)
    A = planted.random_matrix(rng, cones.rows, 12) + np.eye(cones.rows, 12)
    problem = Problem(np.ones(12), A, np.ones(cones.rows), cones, root.T @ root + np.eye(12))
    work = runs.analyse(problem, Settings(condense=request.param)).work
    for scales in work.data.scales:
        scales[:] = 1.0
    copy_values(work.data, runs.values_of(problem))
    load_kkt(work)
    listed.load(work.cones[LISTED], problem.A.data, *work.data.scales[:2])
    for u, dual in ((work.point.s, False), (work.point.z, True)):
        u[:] = noise(work, rng)
        interface.add_identity(work.cones, u, 0.3 - smallest(work, u, dual))
    assert scale_cones(work)
    return work


def noise(work, rng):
    return rng.normal(size=work.point.s.size) * (np.arange(work.point.s.size) < work.layout.zeros)


def smallest(work, u, dual=False):
    return interface.smallest_eigenvalue(work.cones, u, dual, np.inf)


def identity(work):
    e = np.zeros_like(work.point.s)
    interface.add_identity(work.cones, e, 1.0)
    return e


def applied(work, function, v):
    W, out = work.scaling.W, np.zeros_like(v)
    f = {SCALE_PRIMAL: 1 / W, SLACK_SHARE: W**2 / (W**2 + SLACK)}.get(function, W)
    interface.apply(work.cones, work.layout.whole, function, f, v, out)
    return out


def matrix_of(work, function):
    return np.array([applied(work, function, unit) for unit in np.eye(work.point.s.size)]).T


def accuracy(cones):
    """The boundary of a nonsymmetric cone is found by bisection."""
    return 1e-3 if cones.exp or cones.power else 1e-9


def corrected(work, ds, dz, weight, centre):
    out = np.zeros_like(ds)
    interface.corrector(
        work.cones, work.layout.whole, work.scaling.lam, ds.copy(), dz.copy(), weight, centre, out
    )
    return out


@pytest.mark.parametrize("dual", [False, True])
def test_the_smallest_eigenvalue_is_that_of_the_definitions(cones, work, rng, dual):
    u = noise(work, rng)
    u[0], given = 9.0, u[work.data.place]
    values = [9.0, *given[cones.zero : cones.zero + cones.nonneg]]
    values += [given[rows][0] - np.linalg.norm(given[rows][1:]) for rows in planted.blocks(cones)]
    values += [kind.margins(which, given[rows], dual).min() for _, kind, which, rows in cones.listed]
    assert smallest(work, u, dual) == pytest.approx(min(values), rel=accuracy(cones))
    interface.keep_inside(work.cones, np.add(u, (-1e-13 - min(values)) * identity(work), out=u), dual)
    assert -1e-15 < smallest(work, u, dual) < 1e-12


def test_the_identity_gives_the_degree_and_the_trace(work, rng):
    e, u = identity(work), noise(work, rng)
    assert e @ e == pytest.approx(work.degree) and smallest(work, e) == pytest.approx(1.0, rel=1e-3)
    assert interface.trace(work.cones, u, 2.0) == pytest.approx(2.0 + e @ u)


def test_the_scaling_takes_s_and_z_to_one_point(work):
    W, rows = matrix_of(work, SCALE_DUAL), work.layout.zeros
    assert W @ work.point.z == pytest.approx(work.scaling.lam)
    assert applied(work, SCALE_PRIMAL, work.point.s) == pytest.approx(work.scaling.lam)
    assert np.allclose(matrix_of(work, UNSCALE_PRIMAL), W.T)
    assert np.allclose((matrix_of(work, SCALE_PRIMAL) @ W.T)[:rows, :rows], np.eye(rows))


def test_the_corrector_divides_by_lambda(work, rng):
    lam, u, v = work.scaling.lam, noise(work, rng), noise(work, rng)
    assert corrected(work, lam, u, 1.0, 0.0) == pytest.approx(-u)
    assert lam @ corrected(work, u, v, 0.0, 2.0) == pytest.approx(2.0 * work.degree)


def test_the_corrector_makes_the_centring_exact_to_second_order(work, rng):
    """At a central point, s + ds and z + dz with W⁻ᵀds + W·dz = the corrector are central but for O(ε³)."""
    _, _, s, z = work.point

    def distance_from_path():
        assert scale_cones(work)
        return np.abs(corrected(work, s, s, 0.0, 1.0) - work.scaling.lam).max()

    z[:] = np.linalg.lstsq(matrix_of(work, SCALE_DUAL), corrected(work, s, s, 0.0, 1.0), rcond=None)[0]
    assert distance_from_path() < 1e-10
    d = 1e-3 * noise(work, rng)
    s += applied(work, UNSCALE_PRIMAL, d)
    z += matrix_of(work, SCALE_PRIMAL).T @ (corrected(work, d, -d, 1.0, 0.0) - d)
    assert distance_from_path() < 0.03 * (d**2).max()


@pytest.mark.parametrize(("product", "change"), [(0.2, 0.8), (2.0, 0.0), (4.0, -1.0), (50.0, -3.0)])
def test_centrality_pulls_products_into_their_range(cones, work, product, change):
    e, out = identity(work), np.zeros_like(work.point.s)
    if cones.exp or cones.power:  # their scaled space has no identity of its own
        work.point.s[:] = work.point.z[:] = e
        assert scale_cones(work)
        e = work.scaling.lam.copy()
    interface.centrality(
        work.cones, work.layout.whole, work.scaling.lam, product * e, e.copy(), 1.0, 3.0, out
    )
    assert out == pytest.approx(corrected(work, e, e, 0.0, change))


@pytest.mark.parametrize("cones", [Cones(exp=4), Cones(power=[0.5, 0.1, 0.8])], ids=["exp", "power"])
@pytest.mark.parametrize("dual", [False, True])
def test_centrality_pulls_a_point_back_into_its_cone(work, rng, dual):
    lam, out, inverses = work.scaling.lam, np.zeros_like(work.point.s), np.full(2, 1e-3)
    d, order = 20 * noise(work, rng), slice(None, None, -1 if dual else 1)
    d[0] = 0.0  # τ and κ stay
    interface.inverse_step(work.cones, work.layout.whole, lam, *(d, 0 * d)[order], inverses)
    outside = lam + 1.02 * d / inverses[0]
    interface.centrality(work.cones, work.layout.whole, lam, *(outside, lam)[order], -np.inf, np.inf, out)
    scaling = matrix_of(work, SCALE_DUAL if dual else SCALE_PRIMAL)
    before, after = (smallest(work, np.linalg.solve(scaling, u), dual) for u in (outside, outside + out))
    assert before < 0 < after


def test_the_longest_step_ends_on_the_boundary(cones, work, rng):
    _, _, s, z = work.point
    for _ in range(3):
        ds, dz = 5 * noise(work, rng), 5 * noise(work, rng)
        scaled = applied(work, SCALE_PRIMAL, ds), applied(work, SCALE_DUAL, dz)
        inverses = np.full(2, 1e-3)
        interface.inverse_step(work.cones, work.layout.whole, work.scaling.lam, *scaled, inverses)
        for share, sign in ((1 - 1e-9, 1), (1 + accuracy(cones), -1)):
            primal, dual = share / inverses
            margins = np.array([smallest(work, s + primal * ds), smallest(work, z + dual * dz, True)])
            # The listed kinds take both steps equally far.
            assert np.all(sign * (margins.min() if cones.others else margins[inverses > 1e-3]) > 0)


@pytest.mark.parametrize("delta", [1e-12, 0.1])
def test_the_kkt_system_is_the_dense_one(work, rng, delta):
    def dense(M, columns):
        return sparse.csr_matrix(
            (M.values, M.cols, np.r_[M.start, M.stop[-1]]), (M.start.size, columns)
        ).toarray()

    n, m, W = work.point.x.size, work.point.z.size, matrix_of(work, SCALE_DUAL)
    A, P = dense(work.data.A, n)[1:], dense(work.data.P, n)
    H = (W.T @ W)[1:, 1:]
    K = np.block([[P + delta * np.eye(n), A.T], [A, -H - delta * np.eye(m - 1)]])
    rx, rz, dx, dz = rng.normal(size=n), rng.normal(size=m), np.zeros(n), np.zeros(m)
    applied(work, SLACK_SHARE, rz)  # as after a poor direction, so that no kind leaves δ out
    factor_kkt(work, work.scaling.W, delta, delta)
    solve_kkt(work, rx, rz, dx, dz)
    # A zero row's pivot is −δ, which magnifies rounding.
    rounding = 1e-8 + 1e-13 / delta * (work.layout.zeros < m)
    assert K @ np.r_[dx, dz[1:]] == pytest.approx(np.r_[rx, rz[1:]], abs=rounding)
    if delta > 1e-3:
        share = H @ np.linalg.inv(H + SLACK * np.eye(m - 1))
        assert np.allclose(matrix_of(work, SLACK_SHARE)[1:, 1:], share)
