"""Completing an iterate's z to a Farkas certificate, long before the iteration would reach one.

Given the multipliers of the other rows, a variable's bound can take whatever its equation of A'z = 0 lacks,
if it lies on the right side. The result holds to rounding, where the iterate held to a digit or two. An
equation that no bound can help must hold by itself, or its rows are dropped, as in `certificates.py`.
"""

import functools
import math

import numpy as np

from conic.data.certificates import clear_depth, proves_infeasible
from conic.data.columns import Columns, columns_of, plain
from conic.problem import Cones, Problem
from conic.runtime.direct import direct
from conic.runtime.jit import Floats, entry, signed

# The share of its terms to which an equation must hold. No later iterate has a say, so this is strict.
_EXACT = 1e-10
_LAST_DIGIT = 2e-16
_MOST_PASSES = 8


def completed(problem: Problem, z: Floats, tol: float) -> Floats | None:
    """For a problem with linear rows only: a certificate near z that is beyond doubt, with b'z = −1."""
    z, lengths = z.astype(np.float64), np.zeros(z.size)
    found = direct(
        _complete, columns_of(problem.A), plain(problem.b), problem.cones.zero, float(tol), z, lengths
    )
    return z if found else None


@entry
def _complete(A: Columns, b: Floats, zero: int, tol: float, z: Floats, lengths: Floats) -> bool:
    for k in range(A.start[-1]):
        lengths[A.rows[k]] += A.values[k] != 0.0
    for _ in range(_MOST_PASSES):
        holds, error = True, 0.0
        for j in range(A.start.size - 1):
            total = terms = 0.0
            for k in range(A.start[j], A.start[j + 1]):
                term = A.values[k] * z[A.rows[k]] if lengths[A.rows[k]] > 1.0 else 0.0
                total, terms = total + term, terms + abs(term)
            # Of the rows that hold this variable alone, the one that adds the least to b'z takes the rest.
            best, least = -1, math.inf
            for k in range(A.start[j], A.start[j + 1]):
                i = A.rows[k]
                if lengths[i] == 1.0 and A.values[k] != 0.0:
                    z[i], multiplier = 0.0, -total / A.values[k]
                    if (i < zero or multiplier > 0.0) and multiplier * b[i] < least:
                        best, least = signed(k), multiplier * b[i]
            if abs(total) <= _EXACT * terms and (best < 0 or least > 0.0):
                error = max(error, abs(total) + _LAST_DIGIT * terms)
            elif best >= 0:
                z[A.rows[best]], error = -total / A.values[best], max(error, _LAST_DIGIT * terms)
            else:
                holds = False
                for k in range(A.start[j], A.start[j + 1]):
                    z[A.rows[k]] *= A.values[k] == 0.0
        if holds:
            depth = clear_depth(b, z, tol)
            if not error < tol * depth:
                return False
            for i in range(z.size):
                z[i] /= depth
            return True
    return False


@functools.cache
def compile_checks() -> None:
    """Compile or load the entries for certificates, so that no solve has that on its clock."""
    problem, z = Problem([0.0], [[0.0]], [-1.0], Cones(nonneg=1)), np.ones(1)
    completed(problem, z, 1e-8)
    proves_infeasible(problem, z, 1e-8)
