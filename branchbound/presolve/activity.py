"""What the bounds say about each row, and each row about the bounds."""

from typing import NamedTuple

import numpy as np

from branchbound.data.mip import MIP, Positions
from conic.runtime.jit import Floats

# A larger term counts as unbounded, since taking it out of its row's sum again would leave too few digits.
_LARGEST_TERM = 1e7
_SAME = 1e-12


class Box(NamedTuple):
    lower: Floats
    upper: Floats


def greatest_terms(a: Floats, columns: Positions, box: Box | MIP) -> Floats:
    """The most that each term a·x can be within the bounds."""
    return a * np.where(a > 0, box.upper[columns], box.lower[columns])


def greatest_rest(rows: Positions, terms: Floats) -> Floats:
    """For each of these greatest terms, a bound from above on the sum of the others in its row."""
    unbounded = np.abs(terms) > _LARGEST_TERM
    finite = np.where(unbounded, 0.0, terms)
    rest = np.bincount(rows, finite)[rows] - finite
    return np.where(np.bincount(rows, unbounded)[rows] > unbounded, np.inf, rest)


def implying_rows(mip: MIP) -> tuple[Positions, Positions]:
    """For each variable's lower and upper bound, a linear row that keeps it given the other variables'
    bounds; −1 if there is none."""
    A, equal, linear = mip.A, mip.A.indptr[mip.zero], mip.A.indptr[mip.linear]
    found = np.full((2, mip.q.size), -1)
    # The equalities come last and so prevail: a substitution through one needs no other row to stay as it is.
    for sign, k in ((1.0, slice(equal, linear)), (1.0, slice(equal)), (-1.0, slice(equal))):
        a, j, row = sign * A.data[k], A.indices[k], mip.row_of_entry[k]
        room = sign * mip.b[row] + greatest_rest(row, greatest_terms(-a, j, mip))
        own = greatest_terms(a, j, mip)
        keeps = room <= own + _SAME * np.abs(own)
        found[(a[keeps] > 0).astype(np.intp), j[keeps]] = row[keeps]
    return found[0], found[1]


def within_heads(mip: MIP) -> Box:
    """The bounds, with those that follow where a variable is all of a row of a cone's head."""
    heads = mip.linear + np.flatnonzero((~mip.in_tail & (np.diff(mip.A.indptr) == 1))[mip.linear :])
    j, a = mip.A.indices[mip.A.indptr[heads]], mip.A.data[mip.A.indptr[heads]]
    lower, upper, limit = mip.lower.copy(), mip.upper.copy(), mip.b[heads] / a
    np.maximum.at(lower, j[a < 0], limit[a < 0])
    np.minimum.at(upper, j[a > 0], limit[a > 0])
    return Box(lower, upper)
