"""Probing (Savelsbergh 1994): propagate both values of each binary, and keep what follows either way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Infeasible, Positions, matrix
from branchbound.domain.implications import Implications, implications
from branchbound.domain.propagation import settled_domain
from conic.runtime.jit import Floats

# The work that probing may take: for each entry of the matrix, and besides.
_WORK_PER_ENTRY, _WORK = 200, 1e7


class Switches(NamedTuple):
    """Variable j is `pinned[j]` whenever the binary `switch[j]` is `off[j]`. A switch of −1 is none."""

    switch: Positions
    off: Floats
    pinned: Floats


def probe(mip: MIP) -> tuple[MIP, Switches]:
    """The MIP with tighter bounds on its integers, and an equality for each integer that a binary decides.

    Raises `Infeasible`.
    """
    domain, n = settled_domain(mip), mip.q.size
    binaries = np.flatnonzero(mip.integer & (domain.lower == 0) & (domain.upper == 1))
    uses = np.bincount(mip.A.indices, minlength=n)[binaries]
    found = implications(
        domain, binaries[np.argsort(-uses, kind="stable")], _WORK + _WORK_PER_ENTRY * mip.A.nnz
    )
    bound = _bounds_either_way(found, domain.bound)
    lower, upper = (
        np.where(mip.integer, bound[::2], mip.lower),
        np.where(mip.integer, -bound[1::2], mip.upper),
    )
    if (lower > upper).any():
        raise Infeasible
    cause, j, value = _pinned(found, domain.bound)
    switches = Switches(np.full(n, -1), np.zeros(n), np.zeros(n))
    # A binary that pins a variable through another binary is the weaker switch of the two. The last one
    # stays.
    order = np.lexsort((-(cause >> 1), cause & 1))
    order = order[~mip.integer[j[order]]]
    at = j[order]
    switches.switch[at], switches.off[at], switches.pinned[at] = (
        cause[order] >> 1,
        1 - (cause[order] & 1),
        value[order],
    )
    # A continuous variable is pinned only to within rounding. As an equality that could nearly repeat another
    # row, and what elimination left of the two would be noise that passed for a constraint.
    whole = mip.integer[j]
    return _with_equalities(mip.with_bounds(lower, upper), cause[whole], j[whole], value[whole]), switches


def _partners(keys: Positions, wanted: Positions) -> tuple[Positions, Positions]:
    """The places in `wanted` whose key is among the distinct `keys`, and the places of those keys."""
    if not keys.size:
        return keys, keys
    order = np.argsort(keys, kind="stable")
    places = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), keys.size - 1)]
    matched = np.flatnonzero(keys[places] == wanted)
    return matched, places[matched]


def _bounds_either_way(found: Implications, bound: Floats) -> Floats:
    cause, literal, value, probed, impossible = found
    size, tighter = bound.size, bound.copy()
    tighter[probed[impossible] ^ 1] = -bound[probed[impossible]]
    one, other = _partners(cause * size + literal, (cause ^ 1) * size + literal)
    np.maximum.at(tighter, literal[one], np.minimum(value[one], value[other]))
    return tighter


def _pinned(found: Implications, bound: Floats) -> tuple[Positions, Positions, Floats]:
    """The causes that leave a variable just one value, with that variable and value."""
    cause, literal, value, *_ = found
    opposite = bound[literal ^ 1]
    one, other = _partners(cause * bound.size + literal, cause * bound.size + (literal ^ 1))
    opposite[one] = value[other]
    is_pinned = value == -opposite
    is_pinned[one[literal[one] & 1 == 1]] = False
    return cause[is_pinned], literal[is_pinned] >> 1, (value * (1 - 2 * (literal & 1)))[is_pinned]


def _with_equalities(mip: MIP, cause: Positions, j: Positions, value: Floats) -> MIP:
    """x = at_zero + (at_one − at_zero)·y, for each x that both values of a binary y pin."""
    n = mip.q.size
    one, zero = _partners(cause * n + j, np.where(cause & 1, -1, (cause ^ 1) * n + j))
    y, is_binary = cause[one] >> 1, mip.integer & (mip.lower == 0) & (mip.upper == 1)
    wanted = np.flatnonzero(
        (~is_binary[j[one]] | (y < j[one])) & is_binary[y] & (mip.lower < mip.upper)[j[one]]
    )
    wanted = wanted[np.argsort(y[wanted], kind="stable")]
    x, first = np.unique(j[one[wanted]], return_index=True)
    if not x.size:
        return mip
    one, zero, y, each = one[wanted[first]], zero[wanted[first]], y[wanted[first]], np.arange(x.size)
    step = value[zero] - value[one]
    rows = matrix(np.r_[each, each], np.r_[x, y], np.r_[np.ones(x.size), step], (x.size, n))
    rows.eliminate_zeros()
    A, b = sparse.vstack([rows, mip.A], format="csr"), np.r_[value[zero], mip.b]
    return replace(mip, A=A, b=b, zero=mip.zero + x.size, linear=mip.linear + x.size)
