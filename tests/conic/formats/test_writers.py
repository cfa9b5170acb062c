"""Random models that HiGHS and SCIP write and solve have the same optimum when we read them."""

import numpy as np
import pytest

import branchbound
from conic.formats import read_named


def assert_same_optimum(path, optimum, names):
    problem, found = read_named(path)
    result = branchbound.solve(problem, gap=1e-8)
    assert sorted(found) == sorted(names)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-5, abs=2e-5))


@pytest.mark.parametrize("seed", range(12))
def test_highs(tmp_path, seed):
    highspy = pytest.importorskip("highspy")
    rng, model, n = np.random.default_rng(seed), highspy.Highs(), 8
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0.0)
    is_quadratic, sign = seed % 3 == 0, (-1) ** seed
    point, names = rng.integers(1, 4, n), [f"x({j})" for j in range(n)]
    for j in range(n):
        kind = 0 if is_quadratic else int(rng.integers(4))  # continuous, integer, and the semi- of each
        lower = rng.choice([1, point[j]] if kind > 1 else [-np.inf, -2, 0, point[j]])
        model.addCol(round(rng.normal(), 3), lower, point[j] + rng.integers(3), 0, [], [])
        model.changeColIntegrality(j, highspy.HighsVarType(kind))
        model.passColName(j, names[j])
        model.addRow(-9, np.inf, 1, [j], [1.0])
    for below, above in ((1, 2), (np.inf, 1), (3, np.inf), (0, 0)):
        row = rng.integers(-3, 4, n).astype(float)
        model.addRow(row @ point - below, row @ point + above, n, np.arange(n), row)
    model.changeObjectiveOffset(2.5)
    model.changeObjectiveSense(highspy.ObjSense(sign))
    if is_quadratic:
        root = rng.integers(-2, 3, (n, n))
        columns, rows = np.triu_indices(n)
        values = sign * (root.T @ root + np.eye(n))[rows, columns]
        model.passHessian(n, len(values), 1, np.searchsorted(columns, np.arange(n)), rows, values)
    for name in ("model.lp", "model.mps"):
        model.writeModel(str(tmp_path / name))
    model.run()
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    for name in ("model.lp", "model.mps"):
        assert_same_optimum(tmp_path / name, model.getObjectiveValue(), names)


@pytest.mark.parametrize("seed", range(4))
def test_scip(tmp_path, seed):
    scip = pytest.importorskip("pyscipopt")
    rng, model = np.random.default_rng(seed), scip.Model()
    model.hideOutput()
    x = [
        model.addVar(f"x{j}", kind, lb=0 if kind == "B" else -4, ub=1 if kind == "B" else 4)
        for j, kind in enumerate("CCIB")
    ]
    t, y, z = (model.addVar(name, ub=9) for name in "tyz")

    def linear():
        return scip.quicksum(int(rng.integers(-3, 4)) * variable for variable in x)

    model.addCons(linear() ** 2 + x[0] ** 2 + linear() <= 7)
    model.addCons(x[0] ** 2 + 2 * x[2] ** 2 <= t * t)
    model.addCons(y * z >= x[1] ** 2 + 1)
    model.addCons((linear() + x[0] / 2 <= 4) >= -3)
    model.setObjective(3 * linear() - t - y - 2 * z + 1.5, "maximize")
    for name in ("model.lp", "model.mps"):
        model.writeProblem(str(tmp_path / name), verbose=False)
    model.optimize()
    for name in ("model.lp", "model.mps"):
        assert_same_optimum(tmp_path / name, model.getObjVal(), [variable.name for variable in (*x, t, y, z)])
