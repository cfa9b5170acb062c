"""Bounds on Hermitian forms of low rank, and the search for multipliers that show them to be contradictory.

With X = xx* relaxed to X ⪰ 0 this is a semidefinite program with one dense cone, of some hundreds of
complex rows and columns. `conic` would take each entry of X for a variable. Here the Newton system has one
row for each form, and comes from the inner products of a few vectors (Benson, Ye and Zhang 2000).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from powermodel.data.arrays import Complexes, Floats, Integers

ITERATIONS = 60
# A step goes this share of the way to the boundary.
DAMPING = 0.95
# With less violation than this, the relaxation is taken to have a point.
NEGLIGIBLE = 1e-5


class Forms(NamedTuple):
    """lower ≤ Re(mix · p) ≤ upper, with p = v[left] · conj(v[right]) and v = vectors · x."""

    vectors: Complexes
    left: Integers
    right: Integers
    mix: sparse.csr_matrix
    lower: Floats
    upper: Floats

    def values(self, X: Complexes) -> Floats:
        """At X, which stands for xx*."""
        products = np.einsum("ij,ij->i", (self.vectors @ X)[self.left], self.vectors[self.right].conj())
        return (self.mix @ products).real

    def matrix(self, y: Floats) -> Complexes:
        """H, for which x*Hx is the sum of the forms times y."""
        weights = sparse.csr_matrix((y @ self.mix, (self.right, self.left)), (len(self.vectors),) * 2)
        half = self.vectors.conj().T @ (weights @ self.vectors) / 2
        return half + half.conj().T

    def gram(self) -> Floats:
        """The inner products of the forms' matrices."""
        G, mix = self.vectors @ self.vectors.conj().T, self.mix
        left = G[self.left]
        crossed, straight = left[:, self.right], left[:, self.left] * G[self.right][:, self.right].conj()
        return (mix @ (mix @ (crossed * crossed.T) + mix.conj() @ straight.T).T).real / 2


def multipliers(forms: Forms, start: Floats) -> Iterator[Floats]:
    """Ever better y with matrix(y) ≻ 0, as it must be at the `start`. They end if the bounds can be met."""
    try:
        path = _Path(forms, start)
        for _ in range(ITERATIONS):
            path.advance()
            yield path.sides @ path.dual
            if path.violation() < NEGLIGIBLE:
                return
    except linalg.LinAlgError:
        return


class _Step(NamedTuple):
    X: Complexes
    S: Complexes
    slack: Floats
    excess: Floats
    dual: Floats
    primal_length: float
    dual_length: float


class _Path:
    """Mehrotra's method, with Nesterov and Todd's scaling, for the least violation of the bounds.

    Each finite bound is a side: ±form + slack − excess = ±bound. Its `dual` lies between 0 and the `price` of
    its excess. The basis of x is changed after each step, so that X and S = matrix(y) are one `diagonal`.
    """

    def __init__(self, forms: Forms, start: Floats) -> None:
        bounds = np.r_[-forms.lower, forms.upper]
        finite, unit = np.isfinite(bounds), sparse.identity(len(start), format="csc")
        self.forms, self.sides, self.bounds = (
            forms,
            sparse.hstack([-unit, unit]).tocsc()[:, finite],
            bounds[finite],
        )
        both = np.isfinite(forms.lower) & np.isfinite(forms.upper)
        self.dual = np.maximum(start @ self.sides, 0.0) + 0.1 * (both @ abs(self.sides))
        self.price = np.maximum(2 * self.dual, 1.0)
        self._rebase(np.linalg.inv(forms.matrix(start)).astype(complex))
        room = self._room()
        self.slack = np.maximum(room, 0.0) + 1 / self.dual
        self.excess = np.maximum(-room, 0.0) + 1 / (self.price - self.dual)

    def violation(self) -> float:
        return float(np.maximum(-self._room(), 0.0).sum())

    def advance(self) -> None:
        d, spare = self.diagonal, self.price - self.dual
        of_slack, of_excess = self.slack * self.dual, self.excess * spare
        mu = (d @ d + of_slack.sum() + of_excess.sum()) / (len(d) + 2 * len(spare))
        # The two sides of a form share one row of the Newton system.
        self._softness = self.slack / self.dual + self.excess / spare
        self._stiffness = abs(self.sides) @ (1 / self._softness)
        newton = self.forms.gram()
        np.fill_diagonal(newton, (newton.diagonal() + 1 / self._stiffness) * (1 + 1e-13))
        self._factor = linalg.cho_factor(newton, overwrite_a=True, check_finite=False)
        self._residual = self._room() - self.slack + self.excess

        step = self._step(-np.diag(d), -of_slack, -of_excess)
        target, second = max((1 - min(step.primal_length, step.dual_length)) ** 2, 0.05) * mu, step.X @ step.S
        step = self._step(
            np.diag(target / d - d) - (second + second.conj().T) / (d + d[:, None]),
            target - of_slack - step.slack * step.dual,
            target - of_excess + step.excess * step.dual,
        )
        self.slack += step.primal_length * step.slack
        self.excess += step.primal_length * step.excess
        self.dual += step.dual_length * step.dual
        self._rebase(np.diag(d) + step.primal_length * step.X)

    def _room(self) -> Floats:
        return self.bounds - self.forms.values(np.diag(self.diagonal)) @ self.sides

    def _step(self, of_cone: Complexes, of_slack: Floats, of_excess: Floats) -> _Step:
        """That which changes the complementary products by these amounts."""
        sides, spare = self.sides, self.price - self.dual
        wanted = (
            self.forms.values(of_cone) @ sides + of_slack / self.dual - of_excess / spare - self._residual
        )
        merged = sides @ (wanted / self._softness) / self._stiffness
        dy = linalg.cho_solve(self._factor, merged, check_finite=False)
        dual = (wanted - (merged - dy / self._stiffness) @ sides) / self._softness
        if not np.isfinite(dual).all():
            raise linalg.LinAlgError("the Newton step is not finite")
        S = self.forms.matrix(sides @ dual)
        slack, excess = (of_slack - self.slack * dual) / self.dual, (of_excess + self.excess * dual) / spare
        primal_length = self._length(of_cone - S, slack / self.slack, excess / self.excess)
        dual_length = self._length(S, dual / self.dual, -dual / spare)
        return _Step(of_cone - S, S, slack, excess, dual, primal_length, dual_length)

    def _length(self, change: Complexes, *rates: Floats) -> float:
        root = np.sqrt(self.diagonal)
        steepest = min(np.linalg.eigvalsh(change / root / root[:, None])[0], *(rate.min() for rate in rates))
        return 1 / max(1.0, -steepest / DAMPING)

    def _rebase(self, X: Complexes) -> None:
        upper = np.linalg.cholesky(self.forms.matrix(self.sides @ self.dual)).conj().T
        squares, turn = np.linalg.eigh(upper @ X @ upper.conj().T)
        if not squares[0] > 0:
            raise linalg.LinAlgError("X has left the cone")
        basis = linalg.solve_triangular(upper, turn * squares**0.25)
        self.forms, self.diagonal = self.forms._replace(vectors=self.forms.vectors @ basis), np.sqrt(squares)
