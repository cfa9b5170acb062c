"""What injects power into a `Network`: the units, with their costs, capability curves and DC lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from powermodel.data.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Cost:
    """A convex cost for each unit: c2·x² + c1·x + c0, plus the largest of the unit's lines, if it has any.

    A piecewise-linear cost of two or more segments is its lines, with c2 = c1 = c0 = 0. As in MATPOWER,
    its end segments extend past the end points.
    """

    c2: Floats  # at least 0
    c1: Floats
    c0: Floats
    piecewise: Integers  # the units that have lines, ascending: a model gives each one epigraph variable
    owner: Integers  # for each line, an index into `piecewise`; ascending
    slope: Floats
    intercept: Floats

    def __call__(self, x: Floats) -> Floats:
        """Each unit's cost at output x."""
        cost = (self.c2 * x + self.c1) * x + self.c0
        cost[self.piecewise] += self._largest(self._lines(x))
        return cost

    def marginal(self, x: Floats) -> Floats:
        """Each unit's derivative at a finite x; at a kink, the one to the right."""
        lines = self._lines(x)
        on_top = lines >= self._largest(lines)[self.owner]
        marginal = 2 * self.c2 * x + self.c1
        marginal[self.piecewise] += self._largest(np.where(on_top, self.slope, -np.inf))
        return marginal

    def _lines(self, x: Floats) -> Floats:
        return self.slope * x[self.piecewise[self.owner]] + self.intercept

    def _largest(self, by_line: Floats) -> Floats:
        largest = np.full(len(self.piecewise), -np.inf)
        np.maximum.at(largest, self.owner, by_line)
        return largest


@dataclass(frozen=True, eq=False)
class Units:
    """The gen table's rows (dispatchable loads too), then the DC lines' from ends, then their to ends."""

    row: Integers  # in the gen table, or for a terminal in the dcline table
    bus: Integers
    is_generator: Mask  # False for a DC line's terminal
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    q_per_p: Floats  # q = q_per_p·p where this is not 0: a dispatchable load's power factor
    p_cost: Cost
    q_cost: Cost  # zero if the case has no reactive costs
    p: Floats  # the file's operating point, which need not be feasible
    q: Floats
    v_set: Floats

    def __len__(self) -> int:
        return len(self.row)

    @property
    def movable(self) -> Mask:
        """The units that may respond to wind. A DC line keeps its schedule."""
        return self.is_generator & (self.p_min < self.p_max)


@dataclass(frozen=True, eq=False)
class Curves:
    """The sloped sides of capability curves, each as side·q ≤ side·(intercept + slope·p) for one unit.

    A unit has at most one on each side. Its box is already no larger in q than its curve allows.
    """

    unit: Integers
    side: Floats  # 1 for a maximum of q, and -1 for a minimum
    slope: Floats
    intercept: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def where(self, chosen: Mask) -> "Curves":
        return Curves(self.unit[chosen], self.side[chosen], self.slope[chosen], self.intercept[chosen])

    def depth(self, units: Units, p: Any) -> Any:
        """How far each side lies inside its unit's box at the outputs p; negative where it lies outside."""
        box = np.where(self.side > 0, units.q_max[self.unit], units.q_min[self.unit])
        return (box - self.intercept - p[self.unit] * self.slope) * self.side

    def p_range(self, units: Units) -> tuple[Floats, Floats]:
        """The units' limits on p, without the outputs at which the curve leaves no q."""
        count, tied = len(units), units.q_per_p != 0
        # For each side, lines as slope + j·intercept: the box or the power factor, and the curve.
        boxes = [np.where(tied, units.q_per_p, 0j) for _ in range(2)]
        boxes[0].imag, boxes[1].imag = (np.where(tied, 0.0, q) for q in (units.q_min, units.q_max))
        curves = np.array(boxes)
        curves[(self.side > 0) * 1, self.unit] = self.slope + 1j * self.intercept
        low, high = units.p_min, units.p_max
        for room in (curves[1] - curves[0], curves[1] - boxes[0], boxes[1] - curves[0]):
            end = np.divide(-room.imag, room.real, out=np.zeros(count), where=room.real != 0)
            low = np.where(room.real > 0, np.maximum(low, end), low)
            high = np.where(room.real < 0, np.minimum(high, end), high)
        return low, high


@dataclass(frozen=True, eq=False)
class DcLines:
    """A line takes f = -p[from_unit] and delivers p[to_unit] = f - loss_fixed - loss_rate·f.

    Its limits and its cost are those of its two units.
    """

    row: Integers
    from_unit: Integers
    to_unit: Integers
    loss_fixed: Floats
    loss_rate: Floats

    def __len__(self) -> int:
        return len(self.row)
