"""Limits on angles in the relaxed networks, as rows and cuts on the voltage products W of the pairs of
buses."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from conic.modelling import Affine, Block, Label, Model
from conic.modelling.model import Attribution
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.network import Network
from powermodel.data.topology import Winding
from powermodel.formulation.screening import Screen

# Per unit or radians: the step by which a cut is differentiated in the limits that it is made of.
_STEP = 1e-6
_ANGLE = Label("angle difference", "branch", "deg")


@dataclass(eq=False, kw_only=True)
class PairAngles:
    """Each pair takes the tightest limits of its branches. Less than 180° apart, they are convex in W."""

    model: Model
    network: Network
    limits: str  # the kind of rating
    winding: Winding
    pair: Integers  # of each branch
    aligned: Mask  # whether it points as its pair does
    lead: Integers  # the branch that describes each pair
    product: Affine  # W by pair
    w: Affine  # |V|² by bus
    v_min: Floats
    v_max: Floats

    def __post_init__(self) -> None:
        self.start, self.end = (
            self.network.branches.from_bus[self.lead],
            self.network.branches.to_bus[self.lead],
        )

    def add(self, screen: Screen) -> None:
        branches, pairs, (shift, *limits) = self.network.branches, len(self.lead), self.winding
        sides = np.where(self.aligned, [-limits[0], limits[1]], [limits[1], -limits[0]])
        first = np.searchsorted(np.sort(self.pair), np.arange(pairs))
        self.owners = np.array([np.lexsort((side, self.pair))[first] for side in sides])
        low, high = -sides[0, self.owners[0]], sides[1, self.owners[1]]
        # A rating may close a range that is wider, or open on one side.
        wide = (high - low >= np.pi) & np.isfinite([low, high]).any(axis=0)
        shift, largest = shift[self.lead], self._largest_angles()
        low = np.where(wide, np.maximum(low, np.minimum(shift - largest, high)), low)
        high = np.where(wide, np.minimum(high, np.maximum(shift + largest, low)), high)
        limited = high - low < np.pi
        self.low, self.high = np.where(limited, low, -1.0), np.where(limited, high, 1.0)
        self.cuttable = limited & np.isfinite(self.v_max[self.start] + self.v_max[self.end])

        # The angle across an impedance is about |z|·|F|, so a rating keeps most pairs inside their limits.
        room = np.minimum(self.high - shift, shift - self.low)
        may_bind = 2 * np.abs(branches.series[self.lead]) * branches.rating[self.lead] > room
        screen.add_lazy(self.model, "angle", limited, lambda: may_bind, self._limit_angles, self._angle_use)
        screen.add_lazy(self.model, "cut", self.cuttable, lambda: may_bind, self._add_cuts, self._cut_use)

    def _largest_angles(self) -> Floats:
        """For each pair, the largest angle across its impedance that its rating allows; infinite if any is.

        With S the power through the series element at the to end, U/V_j = 1 + z·conj(S)/|V_j|².
        """
        branches, lead, floor = self.network.branches, self.lead, np.maximum(self.v_min[self.end], 1e-9)
        rating = branches.rating[lead] if self.limits == "apparent" else np.inf
        sine = np.abs(branches.series[lead]) * (rating / floor**2 + np.abs(branches.charging[lead]) / 2)
        return np.where(sine < 1, np.arcsin(np.minimum(sine, 1.0)), np.inf)

    def _limit_angles(self, pairs: Integers) -> None:
        """Each row is |W|·sin(the angle's distance from its limit)."""
        for side, sign, limit in ((1, -1.0, self.high), (0, 1.0, self.low)):
            turned = self.product[pairs] * np.exp(-1j * limit[pairs])
            owners = self.owners[side, pairs]
            rows = self.model.at_least(turned.imag * sign, 0.0, _ANGLE, owners)
            self.model.attributions.append(Attribution(rows, _ANGLE, owners, turned.real))

    def _angle_use(self, x: Floats) -> Floats:
        off_centre = np.abs(np.angle(self.product(x) * np.exp(-0.5j * (self.high + self.low))))
        half_width = (self.high - self.low) / 2
        return 1 + (off_centre - half_width) / np.maximum(half_width, 1e-3)

    def _box(self, pairs: Integers) -> Floats:
        """The limits that a pair's cuts are made of: a row for each side of its angle, |V_i| and |V_j|."""
        volts = [limit[bus[pairs]] for bus in (self.start, self.end) for limit in (self.v_min, self.v_max)]
        return np.array([self.low[pairs], self.high[pairs], *volts])

    @staticmethod
    def _cuts(box: Floats, product: Any, w_start: Any, w_end: Any) -> list[Any]:
        """The lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (2015), each as a value ≥ 0.

        Along the middle of its angle range W is at least |V_i||V_j|·cos(half the range). McCormick's two
        planes bound that product from below, and the chord of the square root bounds each |V| by its w.
        """
        low, high, low_i, high_i, low_j, high_j = box
        v_i = (w_start + low_i * high_i) * (1 / (low_i + high_i))
        v_j = (w_end + low_j * high_j) * (1 / (low_j + high_j))
        along = (product * np.exp(-0.5j * (high + low))).real
        planes = [v_i * b + v_j * a - a * b for a, b in ((low_i, low_j), (high_i, high_j))]
        return [along - plane * np.cos((high - low) / 2) for plane in planes]

    def _add_cuts(self, pairs: Integers) -> None:
        start, end = self.start[pairs], self.end[pairs]
        first, second = self._cuts(self._box(pairs), self.product[pairs], self.w[start], self.w[end])
        self._attribute(self.model.at_least(first, 0.0), pairs, 0)
        # The two planes coincide where either voltage is fixed.
        free = self.v_min < self.v_max
        distinct = np.flatnonzero(free[start] & free[end])
        self._attribute(self.model.at_least(second[distinct], 0.0), pairs[distinct], 1)

    def _attribute(self, cuts: Block, pairs: Integers, plane: int) -> None:
        """A cut is reported as the nearer angle limit, and adds to the worth of its voltage limits."""

        def rate(row: int, x: Floats) -> Floats:
            box, w, product = self._box(pairs), self.w(x), self.product(x)[pairs]
            step = np.where(np.arange(6) == row, _STEP if row % 2 else -_STEP, 0.0)[:, None]
            point = product, w[self.start[pairs]], w[self.end[pairs]]
            gain = self._cuts(box + step, *point)[plane] - self._cuts(box - step, *point)[plane]
            upper = (product * np.exp(-0.5j * (box[0] + box[1]))).imag > 0
            return gain / (2 * _STEP) * (row > 1 or upper == row)

        limits = [(_ANGLE, owner[pairs]) for owner in self.owners]
        for bus in (self.start[pairs], self.end[pairs]):
            limits += [(Label(f"{side} voltage", "bus", "p.u."), bus) for side in ("minimum", "maximum")]
        for row, (label, elements) in enumerate(limits):
            easing = functools.partial(rate, row)
            self.model.attributions.append(Attribution(cuts, label, elements, easing, alone=row < 2))

    def _cut_use(self, x: Floats) -> Floats:
        pairs, w = np.flatnonzero(self.cuttable), self.w(x)
        cuts = self._cuts(self._box(pairs), self.product(x)[pairs], w[self.start[pairs]], w[self.end[pairs]])
        room = np.maximum(1 - np.cos((self.high - self.low)[pairs] / 2), 1e-3)
        use = np.zeros(len(self.lead))
        use[pairs] = 1 - np.minimum(*cuts) / room
        return use
