"""Presolve on a DC power flow, whose reactances span many orders of magnitude."""

import dataclasses

import numpy as np
import pytest

import conic
import powermodel
from conic.presolve import planning, solving


def test_substitution_does_not_divide_by_tiny_reactances():
    problem = dataclasses.replace(
        powermodel.conic_problem("polish2736", model="dc", scaled=True), integers=()
    )
    reduced = solving.reduce(problem, planning.methods(problem)).problem
    assert reduced.q.size < 0.8 * problem.q.size
    assert np.abs(reduced.A.data).max() < 30 * np.abs(problem.A.data).max()
    plain, presolved = conic.solve(problem, presolve=False), conic.solve(problem)
    assert presolved.status == "optimal" and presolved.iterations < plain.iterations + 10
    assert presolved.objective == pytest.approx(plain.objective, rel=1e-7)
