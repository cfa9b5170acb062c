"""Quadratic rows and semi-continuous variables, against closed forms and against the rows' own definition."""

import math

import numpy as np
import pytest

import branchbound
import conic
from conic import InputError


@pytest.fixture
def read(tmp_path):
    def read(objective, rows, bounds="", more=""):
        content = f"min {objective};st; {rows};bounds; {bounds};{more};end"
        (tmp_path / "model.lp").write_text(content.replace(";", "\n"))
        return conic.read(tmp_path / "model.lp")

    return read


@pytest.mark.parametrize(
    ("objective", "rows", "bounds", "optimum"),
    [
        ("-3 x - 4 y", "[ x^2 + y^2 ] <= 4", "", -10),
        ("-3 x - 4 y", "[ - x^2 - y^2 ] >= -4e16", "", -1e9),
        ("x", "-2000 x + [ x^2 ] <= -999999", "", 999),
        ("-x", "x + [ 1e-9 x^2 ] <= 1", "", -1),
        ("t - 6 x", "-t + [ x^2 ] <= 0", "", -9),
        ("-x - y", "[ x^2 + 2 x * y + y^2 ] <= 9", "", -3),
        ("-x - y", "[ x^2 + x * y + y^2 ] <= 3", "", -2),
        ("x", "-4 x + [ x^2 ] <= -4", "", 2),
        ("t", "[ x^2 + y^2 - t^2 ] <= 0", "x = 3; y = 4", 5),
        ("t", "[ x^2 - 4 t^2 ] <= -16", "x = 3", 2.5),
        ("-t", "[ x^2 - t^2 ] <= 0", "x = 3; -inf <= t <= 0", 3),
        ("t", "[ x^2 - t^2 ] <= 0; -2 t <= 0", "x = 3; t free", 3),
        ("t + x", "-0.6 x + [ x^2 - 0.25 t^2 ] <= -0.09", "", 0.3),
        ("y + 4 z", "[ x^2 - y * z ] <= 0", "x = 3", 12),
        ("y + 4 z", "[ y * z ] >= 1", "", 4),
        ("y - 4 z", "[ x^2 + y * z ] <= 0", "x = 3; -inf <= z <= 0", 12),
        ("y + z", "y + z + [ y * z ] >= 8", "", 4),
        ("x", "x + [ x * y - y * x ] = 2", "", 2),
        ("-x", "[ - x^2 ] <= inf", "x <= 2", -2),
    ],
)
def test_closed_forms(read, objective, rows, bounds, optimum):
    solution = conic.solve(read(objective, rows, bounds))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_a_ball_of_negative_size_is_infeasible(read):
    assert conic.solve(read("x", "[ x^2 ] <= -1")).status == "infeasible"


@pytest.mark.parametrize(
    ("row", "bounds", "cause"),
    [
        ("[ x^2 + y^2 ] = 1", "", "an equation or a range"),
        ("1 <= [ x^2 ] <= 4", "", "an equation or a range"),
        ("[ x^2 + y^2 ] >= 1", "", "neither"),
        ("[ x^2 + 3 x * y + y^2 ] <= 1", "", "neither"),
        ("[ x^2 + x * y ] <= 1", "", "neither"),
        ("[ x * y ] <= 1", "", "wrong sign"),
        ("[ x^2 + y * z ] <= 0", "", "neither"),
        ("[ x^2 - t^2 ] <= 1", "", "wrong sign"),
        ("y + [ x^2 - t^2 ] <= 0", "", "linear terms"),
        ("[ x^2 - t^2 ] <= 0", "t >= -1", "lower bound of 0 or more on 't'"),
        ("[ x^2 - y * z ] <= 0", "z free", "lower bound of 0 or more on 'z'"),
    ],
)
def test_a_nonconvex_row_is_refused_by_name(read, row, bounds, cause):
    with pytest.raises(InputError, match=f"line 3: the quadratic row 'bad' is not convex: .*{cause}"):
        read("x", f"bad: {row}", bounds)


@pytest.mark.parametrize("seed", range(60))
def test_the_cone_holds_the_same_points_as_the_row(read, seed):
    """‖Fx + g‖² + c is at most a linear function, a square or a product, all multiplied out."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 5, 40]))
    F = rng.normal(size=(rng.integers(1, n + 2), n + 2)) * (rng.random(n + 2) < 0.9)
    F *= rng.random(F.shape) < (0.05 if n == 40 else 1)
    F[:, n:], g, (y, z) = 0, rng.normal(size=len(F)) * rng.integers(2), np.eye(n + 2)[n:]
    Q, a, c = F.T @ F, 2 * g @ F, g @ g + rng.random() * rng.integers(2)
    if seed % 3:
        z = y if seed % 3 == 1 else z  # the right side is (y + 1/2)·(z + 1/2)
        Q, a, c = Q - np.outer(y, z), a - (y + z) / 2, c - 1 / 4
    else:
        a, c = a - rng.integers(2) * y, c - 10
    products = " ".join(f"{Q[i, j]:+.17g} x{i} * x{j}" for i, j in np.argwhere(Q))
    linear = " ".join(f"{value:+.17g} x{j}" for j, value in enumerate(a))
    problem = read("", f"{linear} + [ {products} ] <= {-c:.17g}")
    (size,) = problem.cones.soc
    points = rng.random((400, n + 2)) * 10 ** rng.uniform(-1, 2, (400, 1))
    points[:, n:] = rng.random((400, 2)) * 10 ** rng.uniform(-1, 2, (400, 1))
    s = (problem.b - points @ problem.A.T)[:, -size:]
    room = -(np.sum(points @ Q * points, axis=1) + points @ a + c)
    assert s[:, 0] ** 2 - np.sum(s[:, 1:] ** 2, axis=1) == pytest.approx(room, rel=1e-7, abs=1e-7)
    assert (s[room > 0, 0] > 0).all()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    ("lower", "upper"),
    [(2.5, 6), (2.5, 1e9), (2.5, math.inf), (-6, -2.5), (-math.inf, -2.5), (-2, 3), (4, 3)],
)
def test_a_semi_continuous_variable_is_zero_or_within_its_bounds(read, lower, upper, whole):
    low, high = (np.ceil(lower), np.floor(upper)) if whole else (lower, upper)
    for target in (-40.3, -1.9, -0.9, 0.9, 1.9, 5.2, 40.3):
        more = "semi; x" + ";gen; x" * whole
        problem = read(f"{-target} x + [ x^2 ] / 2", "", f"{lower} <= x <= {upper}", more)
        allowed = [0, np.clip(round(target) if whole else target, low, high)] if low <= high else [0]
        nearest = min(allowed, key=lambda value: abs(value - target))
        assert branchbound.solve(problem, gap=1e-9).x[0] == pytest.approx(nearest, abs=5e-3)
