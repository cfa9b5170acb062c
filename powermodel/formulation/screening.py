"""Leaving out limits that will very probably not bind, and bringing back those that an answer breaks.

A model without some of its limits is a relaxation. So its bound and its proof of infeasibility hold for the
whole model, and an optimum that breaks none of the missing limits is the whole model's optimum.
"""

from collections.abc import Callable

import numpy as np

from powermodel.data.network import Floats, Indices, Mask

# An answer may use this much of a missing limit: about what the solver allows on the others.
_BROKEN = 1 + 1e-7
# Adding limits moves the answer, so those that are nearly reached come along.
_NEAR = 0.5


class Screen:
    """For each family of limits, those that the model holds. It outlives a model, and only ever grows."""

    def __init__(self, active: bool) -> None:
        self.active = active
        self.held: dict[str, Mask] = {}
        self._missing: dict[str, tuple[Mask, Callable[[Floats], Floats]]] = {}

    def offer(
        self,
        family: str,
        exists: Mask,
        likely: Callable[[], Mask],
        add: Callable[[Indices], None],
        use: Callable[[Floats], Floats],
    ) -> None:
        """Call `add` with the limits to hold, which at first are the `likely` ones.

        `use(x)` is the share of each limit that a point takes up.
        """
        self._missing.pop(family, None)
        if not exists.any():
            return
        if not self.active:
            self.held[family] = exists
        elif family not in self.held:
            self.held[family] = exists & likely()
        if (held := exists & self.held[family]).any():
            add(np.flatnonzero(held))
        if (missing := exists & ~held).any():
            self._missing[family] = missing, use

    @property
    def left_out(self) -> int:
        return sum(int(missing.sum()) for missing, _ in self._missing.values())

    def breaks(self, x: Floats, allowed: float = _BROKEN) -> bool:
        """Whether x takes up more than the `allowed` share of a limit that the model does not hold."""
        return not all(use(x)[missing].max() <= allowed for missing, use in self._missing.values())

    def widen(self, x: Floats) -> bool:
        """If x breaks a missing limit, hold it from now on, with all that x comes near, and return True."""
        if not self.breaks(x):
            return False
        for family, (missing, use) in self._missing.items():
            self.held[family] = self.held[family] | (missing & ~(use(x) < _NEAR))
        return True
