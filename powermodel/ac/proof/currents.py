"""The semidefinite relaxation of one part of a network, with a cap on the current that each bus injects.

Where there is too much power, a relaxation burns it in currents that carry none. An X ⪰ 0 in place of VV* is
a mixture of voltages, and balance holds only on average over the mixture. So the currents are capped as
well: at an operating point |I|²·|V|² = P² + Q², and over the ranges of P, Q and |V|² that has a linear bound.
A current that carries nothing must then come from the units, and reach them by Kirchhoff's laws.
"""

import numpy as np
from scipy import linalg, sparse

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.proof.certificate import least_excess
from powermodel.ac.proof.forms import Forms, multipliers
from powermodel.ac.proof.relaxation import Part
from powermodel.data.arrays import Complexes, Floats, Integers
from powermodel.data.network import Network

# So many ends of branches keep their ratings. The time grows with the cube of the number of rows.
RATED = 400
# What it costs to pass a bound on |V|², and one on a current, if a unit of imbalance costs 1.
VOLTAGE_PRICE, CURRENT_PRICE = 30.0, 10.0

_Rows = tuple[sparse.spmatrix, Floats, Floats]


class CurrentRelaxation:
    """At every operating point the part's voltages V meet the `forms`, and `idle` · V = 0.

    The network's `voltage` at a point near to balance says which ratings matter.
    """

    def __init__(self, network: Network, part: Part, voltage: Complexes) -> None:
        self.part, self.squares = part, np.array([part.v_min, part.v_max]) ** 2
        ends, (into, injected) = np.r_[part.start, part.end], _currents(network, part)
        supply, V = np.array(part.supply), voltage[part.buses]
        is_idle = ~supply.any(axis=(0, 1))
        self.idle, buses = injected[is_idle], part.inside[~is_idle]

        rating = np.tile(part.rating, 2)
        rated = np.argsort(-abs(V[ends] * (into @ V)) / rating, kind="stable")[:RATED]
        rated = rated[np.isfinite(rating[rated])]

        # The products are each |V|², and then V·conj(I) and |I|² for each of these currents.
        count, at = len(V), np.r_[buses, ends[rated]]
        own, currents = np.arange(count), count + np.arange(len(at))
        left, right = np.r_[own, at, currents], np.r_[own, currents, currents]
        unit = sparse.identity(len(left), format="csr")
        self._w, self._power, self._current = unit[own], unit[currents], unit[currents + len(at)]
        self._at = at
        rows = [
            (VOLTAGE_PRICE * self._w, *VOLTAGE_PRICE * self.squares),
            *self._balances(supply[:, :, ~is_idle]),
            self._ratings(len(buses) + np.arange(len(rated)), rating[rated]),
        ]
        mixes, lowers, uppers = zip(*rows, strict=True)
        mix, lower, upper = sparse.vstack(mixes, "csr"), np.concatenate(lowers), np.concatenate(uppers)
        kept = np.isfinite(lower) | np.isfinite(upper)
        used = np.unique(mix[kept].indices)
        vectors = np.vstack([np.eye(count), injected[~is_idle], into[rated]])
        self.forms = Forms(vectors, left[used], right[used], mix[kept][:, used], lower[kept], upper[kept])

    def has_no_point(self, watch: Stopwatch) -> bool:
        """Whether that is proved."""
        forms, count = self.forms, self.squares.shape[1]
        basis = linalg.null_space(self.idle) if len(self.idle) else np.eye(count)
        if not basis.size:
            return False
        reduced = forms._replace(vectors=forms.vectors @ basis)
        start = 0.01 * (np.isfinite(forms.upper) * 1.0 - np.isfinite(forms.lower))
        # The first rows sum to a multiple of the identity.
        start[:count] = (0.01 - 2 * min(np.linalg.eigvalsh(reduced.matrix(start))[0], 0.0)) / VOLTAGE_PRICE
        for y in multipliers(reduced, start):
            if least_excess(forms, y, self.idle, self.part.v_max) > 0:
                return True
            if watch.left == 0:
                break
        return False

    def _balances(self, supply: Floats) -> list[_Rows]:
        """The ranges of P and of Q, and the cap on the current where both are finite."""
        every, k = np.arange(supply.shape[2]), np.flatnonzero(np.isfinite(supply).all(axis=(0, 1)))
        (least, most), (w_min, w_max) = supply[:, :, k].swapaxes(0, 1), self.squares[:, self._at[k]]
        # P² + Q² is at most its secant, and |I|²·|V|² at least McCormick's plane through the least of each.
        floor, (p, q) = (np.clip(0.0, least, most) ** 2).sum(axis=0) / w_max, least + most
        cap = (
            sparse.diags(w_min) @ self._current[k]
            + sparse.diags(floor) @ self._w[self._at[k]]
            - sparse.diags(p - 1j * q) @ self._power[k]
        )
        size = np.sqrt(np.maximum(least**2, most**2).sum(axis=0))
        return [
            (self._power[every], *supply[0]),
            (-1j * self._power[every], *supply[1]),
            _at_most(cap, floor * w_min - (least * most).sum(axis=0), size),
        ]

    def _ratings(self, k: Integers, rating: Floats) -> _Rows:
        if not self.part.apparent:
            return CURRENT_PRICE * self._power[k], -CURRENT_PRICE * rating, CURRENT_PRICE * rating
        # |I|² ≤ rating² / |V|², which is at most its secant.
        w_min, w_max = self.squares[:, self._at[k]]
        cap = sparse.diags(w_min * w_max) @ self._current[k] + sparse.diags(rating**2) @ self._w[self._at[k]]
        return _at_most(cap, rating**2 * (w_min + w_max), rating)


def _at_most(cap: sparse.spmatrix, bound: Floats, size: Floats) -> _Rows:
    """Rows in the square of a power of this size."""
    scale = CURRENT_PRICE / np.maximum(size, 0.05)
    return sparse.diags(scale) @ cap, np.full(len(bound), -np.inf), scale * bound


def _currents(network: Network, part: Part) -> tuple[Complexes, Complexes]:
    """As rows that multiply V: those into the branches' starts and ends, and those that the buses inject."""
    unit = np.eye(len(part.buses))
    ff, ft, tf, tt = (column[part.lines, None] for column in network.branches.admittances())
    start, end = unit[part.start], unit[part.end]
    injected = network.admittance[part.buses[part.inside]][:, part.buses].toarray()
    return np.vstack([ff * start + ft * end, tf * start + tt * end]), injected
