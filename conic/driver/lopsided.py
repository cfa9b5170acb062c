"""Optima that may owe their small measures to rotated cones with one side far above the other.

Such a cone hides residuals in its small side, or sets units beside which the whole objective is slight.
"""

from conic.runtime.jit import kernel

# An optimum is in doubt if its `lopsidedness` is over this multiple of the tolerance.
LOPSIDED = 100.0
# Up to this many times that, a further step or two are likely to mend it.
_SLIGHTLY = 1e3


@kernel
def may_be_lopsided(lopsidedness: float, objective: float, bound: float, gap: float, tol: float) -> bool:
    """`gap` is the relative one. Give 0 for a problem with no cost, whose objective is always slight."""
    size, loose = min(abs(objective), abs(bound)), LOPSIDED * tol
    return gap * max(1.0, size) > loose * size or not lopsidedness <= loose


def is_slightly_lopsided(lopsidedness: float, tol: float) -> bool:
    return 1.0 < lopsidedness / (LOPSIDED * tol) < _SLIGHTLY
