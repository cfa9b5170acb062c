"""A problem in its natural units: those in which its entries are nearest to 1 (after Curtis and Reid 1972).

They do not depend on the units in which the rows, the columns, the objective or the right side came. A
rotated cone u·v ≥ ‖w‖² has a freedom that `equilibrate` cannot use: u may grow by the factor that v shrinks.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.data.rotation import Rotation, find_rotation
from conic.problem import Problem, unchecked
from conic.runtime.jit import Floats

# Each round fits again with less weight on the entries that lay more than this many powers of 2 from the last
# fit, such as rounded zeros and bounds that stand for infinity.
_ROUNDS, _OUTLIER = 3, 5.0
_MOST_STEPS = 300
_LARGEST_POWER = 250
_NOISE, _LARGEST_NOISE = 1e-14, 1e-10


class Natural(NamedTuple):
    """One unit of each of `problem`'s numbers is worth this much in the given problem."""

    problem: Problem
    rotation: Rotation
    columns: Floats  # x
    rows: Floats  # s, in the rotation's basis
    objective: float

    @property
    def imbalance(self) -> float:
        """The largest ratio between the units of a rotated cone's two sides."""
        ratios = self.rows[self.rotation.u] / self.rows[self.rotation.v]
        return float(np.maximum(ratios, 1 / ratios).max(initial=1.0))

    def given(self, x: Floats, s: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """A point of `problem` as one of the given problem."""
        basis, inverse = self.rotation.basis, self.rotation.inverse
        s, z = inverse @ (self.rows * (basis @ s)), basis @ (self.objective / self.rows * (inverse @ z))
        return self.columns * x, s, z


def in_natural_units(problem: Problem) -> Natural:
    """The units are powers of 2, so that the change rounds nothing."""
    rotation = find_rotation(problem)
    A, b = rotation.basis @ problem.A, rotation.basis @ problem.b
    rows, columns, objective = _units(problem, rotation, A, b)
    to_rows, D = rotation.inverse @ sparse.diags(1 / rows), sparse.diags(columns)
    natural = unchecked(
        problem,
        A=sparse.csc_matrix(to_rows @ A @ D).sorted_indices(),
        b=to_rows @ b,
        P=None if problem.P is None else sparse.csc_matrix(D @ problem.P @ D / objective).sorted_indices(),
        q=problem.q * columns / objective,
        offset=problem.offset / objective,
        shift=problem.shift / objective,
    )
    return Natural(natural, rotation, columns, rows, objective)


def _units(
    problem: Problem, rotation: Rotation, A: sparse.spmatrix, b: Floats
) -> tuple[Floats, Floats, float]:
    """In logarithms, each entry of A, b, q and P's diagonal gives one linear equation for the units."""
    (m, n), u, v = A.shape, rotation.u, rotation.v
    # A row has a unit of its own, but the rows w of a cone have the geometric mean of those of u and v.
    first, second = np.arange(m), np.arange(m)
    first[rotation.w], second[rotation.w] = u[rotation.cone], v[rotation.cone]
    for _, kind, given, own in problem.cones.listed:
        first[own], second[own] = own.start + np.array(kind.unit_rows(given))
    unknowns = sparse.identity(m + n + 1, format="csr")
    row, cost = (unknowns[first] + unknowns[second]) / 2, unknowns[[-1] * n]
    # An integer keeps its unit.
    column = sparse.diags(1.0 - np.isin(np.arange(n), problem.integers)) @ unknowns[m:-1]
    entries, curvature = A.tocoo(), np.zeros(n) if problem.P is None else problem.P.diagonal()
    equations = [row[entries.row] - column[entries.col], row, cost - column, cost / 2 - column]
    sizes = np.abs(np.concatenate([entries.data, _sure(b), _sure(problem.q), np.sqrt(np.abs(curvature))]))
    logs = _robust_fit(sparse.vstack(equations, format="csr")[sizes > 0], np.log2(sizes[sizes > 0]))
    # Even powers, so that a geometric mean is a power of 2 as well.
    logs = 2 * np.round(np.clip(logs, -_LARGEST_POWER, _LARGEST_POWER) / 2)
    return np.exp2(row @ logs), np.exp2(logs[m:-1]), float(np.exp2(logs[-1]))


def _sure(values: Floats) -> Floats:
    """Without what may be rounded zeros. As the only size in a row, one would become a contradiction."""
    return values * (np.abs(values) > min(_NOISE * np.abs(values).max(initial=0.0), _LARGEST_NOISE))


def _robust_fit(G: sparse.csr_matrix, target: Floats) -> Floats:
    """Least squares, reweighted for Cauchy's loss."""
    y, weights = np.zeros(G.shape[1]), np.ones(target.size)
    for _ in range(_ROUNDS):
        weighted = sparse.csr_matrix(G.T @ sparse.diags(weights))
        _conjugate_gradients(weighted @ G, weighted @ target, y)
        weights = 1 / (1 + ((G @ y - target) / _OUTLIER) ** 2)
    return y


def _conjugate_gradients(N: sparse.csr_matrix, right: Floats, y: Floats) -> None:
    """Move y toward N·y = right, with the diagonal as the preconditioner."""
    diagonal, residual = np.maximum(N.diagonal(), 1e-12), right - N @ y
    direction, last = np.zeros(y.size), math.inf
    for _ in range(_MOST_STEPS):
        scaled = residual / diagonal
        if np.abs(scaled).max() < 1e-3:
            break
        direction, last = scaled + (scaled @ residual / last) * direction, scaled @ residual
        image = N @ direction
        length = last / (direction @ image)
        y += length * direction
        residual -= length * image
