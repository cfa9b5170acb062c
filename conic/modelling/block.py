"""A named block of constraints of one kind."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conic.cones import KINDS
from conic.modelling.affine import Affine, Integers
from conic.runtime.jit import Floats


class Label(NamedTuple):
    """A block's name, and for reports the kind of `element` that each row is about and its `unit`.

    A dispatch knows the elements "unit", "bus", "branch" and "island". With a `unit` of "MW", "MVAr" or "MVA"
    it takes the rows to be per unit, and with "deg" in radians, and converts their prices.
    """

    kind: str
    element: str = ""
    unit: str = ""


Name = Label | str | None


@dataclass(frozen=True, eq=False)
class Block:
    """Constraints of one kind: `slack` is zero, or nonnegative, or in cones of `width` rows each."""

    cone: str  # its keyword of `conic.Cones`
    slack: Affine
    width: int
    label: Label | None
    elements: Integers  # what each constraint is about
    scope: str
    given: Any = None  # for a kind in `conic.cones.KINDS`, these cones' part of that keyword's argument

    def margin(self, x: Floats) -> Floats:
        """By how much each constraint holds at a point: how far it could be tightened, against `easing`."""
        if self.cone in KINDS:
            return KINDS[self.cone].margins(self.given, self.slack(x))
        rows = self.slack(x).reshape(-1, self.width)
        return rows[:, 0] - np.linalg.norm(rows[:, 1:], axis=1)

    def easing(self) -> Floats:
        """What easing by one adds to each constraint's rows: 1 to the first, or else the central point."""
        if self.cone in KINDS:
            return KINDS[self.cone].identity(self.given).reshape(-1, self.width)
        return np.eye(1, self.width)


def cone_rank(block: Block) -> int:
    """Where the block's kind comes in the rows."""
    return ("zero", "nonneg", "soc", *KINDS).index(block.cone)


def listed_cones(blocks: list[Block]) -> dict[str, Any]:
    """The arguments of `conic.Cones` for the kinds after the second-order cones."""
    given: dict[str, Any] = {}
    for block in blocks:
        if block.cone in KINDS:
            given[block.cone] = given[block.cone] + block.given if block.cone in given else block.given
    return given
