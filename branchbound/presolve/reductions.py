"""Reductions that keep at least one optimum, applied in rounds until the MIP stops shrinking.

Most are those of Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve reductions in mixed integer
programming" (2020), extended to the rows of cones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from branchbound.data.mip import MIP
from branchbound.domain.propagation import settled_domain
from branchbound.presolve import cone_forms, dense_tails, dominance, elimination, optimality, rows
from branchbound.presolve.activity import Box

_ROUNDS = 20
# Another round follows one that changed more than this share of the rows and columns.
_PROGRESS = 1e-3


class Reduction(NamedTuple):
    """`apply` gives back the very MIP that it was given if it finds nothing."""

    apply: Callable[..., MIP]
    propagated: bool = False  # it also takes the bounds that propagation implies


REDUCTIONS = {
    "cone_forms": Reduction(cone_forms.tidy_cones),
    "row_bounds": Reduction(rows.bounds_from_rows),
    "row_rounding": Reduction(rows.round_integer_rows),
    "integer_bounds": Reduction(rows.take_implied_bounds, propagated=True),
    "dual_fixing": Reduction(optimality.use_locks),
    "dual_bounds": Reduction(optimality.strengthen_bounds, propagated=True),
    "balance_bounds": Reduction(optimality.bound_through_balances, propagated=True),
    "parallel_columns": Reduction(dominance.fix_parallel_columns),
    "fixed_columns": Reduction(rows.remove_fixed),
    "coefficients": Reduction(rows.tighten_coefficients, propagated=True),
    "parallel_rows": Reduction(dominance.merge_parallel_rows),
    "dominated_rows": Reduction(dominance.drop_dominated_rows),
    "idle_bounds": Reduction(rows.drop_implied_bounds),
    "elimination": Reduction(elimination.eliminate_variables),
    "least_squares": Reduction(elimination.fold_residuals),
    "same_norms": Reduction(dense_tails.merge_norms),
    "dense_tails": Reduction(dense_tails.factor_tails),
}
_ROUND = (
    *("cone_forms", "row_bounds", "row_rounding", "integer_bounds", "dual_bounds", "dual_fixing"),
    *("parallel_columns", "fixed_columns", "row_bounds", "balance_bounds", "coefficients"),
    *("parallel_rows", "dominated_rows", "idle_bounds", "elimination"),
)
# A conic model comes with many variables that only name the entries of its cones. These take them out, at a
# fraction of the cost of a whole round.
_QUICK_ROUND = ("cone_forms", "row_bounds", "fixed_columns", "idle_bounds", "elimination")
_FIRST_ROUND_ONLY = {"balance_bounds"}
_LAST = ("least_squares", "cone_forms", "same_norms", "dense_tails", "row_bounds", "idle_bounds")


def presolve(mip: MIP, without: frozenset[str] = frozenset()) -> MIP:
    """The MIP after all `REDUCTIONS` but those named in `without`. Raises `Infeasible`."""
    reducer = _Reducer(mip)
    for _ in range(_ROUNDS if mip.sizes.size else 0):
        if not reducer.apply(_QUICK_ROUND, without):
            break
    for _ in range(_ROUNDS):
        if not reducer.apply(_ROUND, without):
            break
        without = without | _FIRST_ROUND_ONLY
    reducer.apply(_LAST, without)
    return reducer.mip


def tidy(mip: MIP, without: frozenset[str] = frozenset()) -> MIP:
    """The last of `presolve`, for a MIP in which only the cones have changed since."""
    reducer = _Reducer(mip)
    reducer.apply(_LAST, without)
    return reducer.mip


class _Reducer:
    """A MIP under reduction, and what is known of it until it next changes."""

    def __init__(self, mip: MIP) -> None:
        self.mip = mip
        self._implied: Box | None = None
        self._fruitless: set[str] = set()

    @property
    def sizes(self) -> np.ndarray:
        return np.array([*self.mip.A.shape, self.mip.zero])

    def apply(self, names: tuple[str, ...], without: frozenset[str]) -> bool:
        """Whether the MIP has changed enough for another round."""
        before = self.sizes
        for name in names:
            if name in self._fruitless or name in without:
                continue
            apply, propagated = REDUCTIONS[name]
            if propagated and self._implied is None:
                domain = settled_domain(self.mip)
                self._implied = Box(domain.lower, domain.upper)
            reduced = apply(self.mip, self._implied) if propagated else apply(self.mip)
            if reduced is self.mip:
                self._fruitless.add(name)
            else:
                self.mip, self._implied, self._fruitless = reduced, None, set()
        return bool(np.abs(self.sizes - before).sum() > _PROGRESS * before.sum())
