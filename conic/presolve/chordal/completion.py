"""Completing a matrix that is known on the cliques of a tree to a semidefinite one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conic.presolve.chordal.cliques import Clique
from conic.runtime.jit import Floats

# The least eigenvalue that a clique is given, over its largest. The separators can then be inverted.
_FLOOR = 1e-13


def complete(matrix: NDArray[Any], cliques: list[Clique]) -> Floats:
    """Fill in the other entries so that the determinant is largest (Grone, Johnson, Sá and Wolkowicz 1984).

    A solver's cliques agree only to its tolerance, so one may be just outside the cone. Its diagonal is
    raised until it is inside. Returns what was added.
    """
    if not (np.isfinite(matrix).all() and matrix.any()):
        return np.zeros(len(matrix))
    shift = np.zeros(len(matrix))
    for nodes, *_ in cliques:
        values = np.linalg.eigvalsh(matrix[np.ix_(nodes, nodes)])
        shift[nodes] = np.maximum(shift[nodes], max(_FLOOR * np.abs(values).max(), 1e-300) - values[0])
    matrix[np.diag_indices_from(matrix)] += shift

    done = np.zeros(len(matrix), bool)
    for nodes, shared, *_ in reversed(cliques):
        own, separator = nodes[~shared], nodes[shared]
        done[separator] = False
        rest = np.flatnonzero(done)
        done[nodes] = True
        # Given the separator, the clique's own nodes are independent of the rest.
        weights = np.linalg.solve(matrix[np.ix_(separator, separator)], matrix[np.ix_(separator, own)])
        block = matrix[np.ix_(rest, separator)] @ weights
        matrix[np.ix_(rest, own)], matrix[np.ix_(own, rest)] = block, block.conj().T
    return shift
