"""What every kind of cone must obey, and the KKT system that they make. The kernels run as plain Python."""

import numpy as np
import pytest
from scipy import sparse

from conic import Cones, Problem, Settings
from conic.cones import interface
from conic.data.scaled import copy_values
from conic.driver import runs
from conic.ipm import engine
from conic.ipm.newton import scale_cones
from conic.kkt.system import factor_kkt, load_kkt, solve_kkt
from tests.conic import planted
from tests.conic.cones import semidefinite

CASES = {
    "nonnegative": {"nonneg": 4},
    "second order": {"soc": [3, 2, 9, 3, 1, 4]},
    "semidefinite": {"psd": [3, 2]},
    "all": {"zero": 2, "nonneg": 3, "soc": [3, 8, 1], "psd": [2, 3]},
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
    root = planted.random_matrix(rng, 5, 5)
    A = planted.random_matrix(rng, cones.rows, 5) + np.eye(cones.rows, 5)
    problem = Problem(np.ones(5), A, np.ones(cones.rows), cones, root.T @ root + np.eye(5))
    work = runs.analyse(problem, Settings(condense=request.param)).work
    for scales in work.data.scales:
        scales[:] = 1.0
    copy_values(work.data, runs.values_of(problem))
    load_kkt(work.kkt, work.data)
    for u in (work.point.s, work.point.z):
        u[:] = noise(work, rng)
        interface.add_identity(work.cones, u, 0.3 - smallest(work, u))
    assert scale_cones(work)
    return work


def noise(work, rng):
    return rng.normal(size=work.point.s.size) * (np.arange(work.point.s.size) < work.layout.zeros)


def smallest(work, u):
    return interface.smallest_eigenvalue(work.cones, u, np.inf)


def identity(work):
    e = np.zeros_like(work.point.s)
    interface.add_identity(work.cones, e, 1.0)
    return e


def applied(work, f, v):
    out = np.zeros_like(v)
    interface.apply(work.cones, f, v, out)
    return out


def corrected(work, ds, dz, weight, centre):
    out = np.zeros_like(ds)
    interface.corrector(work.cones, work.scaling.lam, ds.copy(), dz.copy(), weight, centre, out)
    return out


def test_the_smallest_eigenvalue_is_that_of_the_definitions(cones, work, rng):
    u = noise(work, rng)
    u[0], given = 9.0, u[work.data.place]
    values = [9.0, *given[cones.zero : cones.zero + cones.nonneg]]
    values += [given[rows][0] - np.linalg.norm(given[rows][1:]) for rows in planted.blocks(cones)]
    row = cones.zero + cones.nonneg + sum(cones.soc)
    for size in semidefinite.sizes(dict(cones.others).get("psd", [])):
        values, row = [*values, *np.linalg.eigvalsh(semidefinite.matrix(given[row : row + size]))], row + size
    assert smallest(work, u) == pytest.approx(min(values))
    interface.keep_inside(work.cones, np.add(u, (-1e-13 - min(values)) * identity(work), out=u))
    assert -1e-15 < smallest(work, u) < 1e-12


def test_the_identity_gives_the_degree_and_the_trace(work, rng):
    e, u = identity(work), noise(work, rng)
    assert (e @ e, smallest(work, e)) == pytest.approx((work.degree, 1.0))
    assert interface.trace(work.cones, u, 2.0) == pytest.approx(2.0 + e @ u)


def test_the_scaling_is_symmetric_and_takes_s_and_z_to_one_point(work, rng):
    (W, lam, _), u, v = work.scaling, noise(work, rng), noise(work, rng)
    assert applied(work, W, work.point.z) == pytest.approx(lam)
    assert applied(work, 1 / W, work.point.s) == pytest.approx(lam)
    assert u @ applied(work, W, v) == pytest.approx(v @ applied(work, W, u))


def test_the_corrector_divides_by_lambda(work, rng):
    lam, e, u, v = work.scaling.lam, identity(work), noise(work, rng), noise(work, rng)
    assert corrected(work, lam, u, 1.0, 0.0) == pytest.approx(-u)
    assert corrected(work, u, v, 0.0, 2.0) == pytest.approx(corrected(work, e, e, -2.0, 0.0))
    assert lam @ corrected(work, u, v, 1.0, 2.0) == pytest.approx(2.0 * work.degree - u @ v)


@pytest.mark.parametrize(("product", "change"), [(0.2, 0.8), (2.0, 0.0), (4.0, -1.0), (50.0, -3.0)])
def test_centrality_pulls_products_into_their_range(work, product, change):
    e, out = identity(work), np.zeros_like(work.point.s)
    interface.centrality(work.cones, work.scaling.lam, product * e, e.copy(), 1.0, 3.0, out)
    assert out == pytest.approx(corrected(work, e, e, 0.0, change))


def test_the_longest_step_ends_on_the_boundary(work, rng):
    for _ in range(5):
        lam, ds, dz = work.scaling.lam, noise(work, rng), noise(work, rng)
        step = 1 / interface.inverse_step(work.cones, lam, ds, dz, 0.0)
        assert min(smallest(work, lam + step * d) for d in (ds, dz)) == pytest.approx(0.0, abs=1e-10)


def test_the_kkt_system_is_the_dense_one(work, rng):
    def dense(M, columns):
        return sparse.csr_matrix(
            (M.values, M.cols, np.r_[M.start, M.stop[-1]]), (M.start.size, columns)
        ).toarray()

    (n, m), delta = (work.point.x.size, work.point.z.size), 1e-3
    A, P = dense(work.data.A, n)[1:], dense(work.data.P, n)
    H = np.array([applied(work, work.scaling.W**2, unit) for unit in np.eye(m)])[1:, 1:]
    K = np.block([[P + delta * np.eye(n), A.T], [A, -H - delta * np.eye(m - 1)]])
    rx, rz, dx, dz = rng.normal(size=n), rng.normal(size=m), np.zeros(n), np.zeros(m)
    factor_kkt(work.kkt, work.cones, work.scaling.W, delta, delta)
    solve_kkt(work.kkt, work.cones, rx, rz, dx, dz)
    assert K @ np.r_[dx, dz[1:]] == pytest.approx(np.r_[rx, rz[1:]], abs=1e-9)
