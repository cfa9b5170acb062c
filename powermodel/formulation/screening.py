"""Leaving out limits that will very probably not bind, and bringing back those that an answer breaks.

A model without some of its limits is a relaxation. So its bound and its proof of infeasibility hold for the
whole model, and an optimum that breaks none of the missing limits is the whole model's optimum.
"""

from collections.abc import Callable

import numpy as np

from conic.modelling import Block, Model
from powermodel.data.network import Floats, Integers, Mask

# An answer may use this much of a missing limit: about what the solver allows on the others.
_BROKEN = 1 + 1e-7
# Adding limits moves the answer, so those that are nearly reached come along.
_NEAR = 0.5


class Screen:
    """Lazy constraints: for each snapshot and family of limits, those that the model holds.

    It outlives a model, and only ever grows. Unless `active`, it holds every limit.
    """

    def __init__(self, active: bool) -> None:
        self.active = active
        self._held: dict[tuple[str, str], Mask] = {}
        self._missing: dict[tuple[str, str], tuple[Mask, Callable[[Floats], Floats]]] = {}
        self._blocks: list[Block] = []  # by which the latest model is known
        self._families: set[tuple[str, str]] = set()  # that it has

    def add_lazy(
        self,
        model: Model,
        family: str,
        exists: Mask,
        likely: Callable[[], Mask],
        add: Callable[[Integers], None],
        utilisation: Callable[[Floats], Floats],
    ) -> None:
        """Call `add` with the limits to hold, which at first are the `likely` ones.

        `utilisation(x)` is the share of each limit that a point takes up.
        """
        if model.blocks is not self._blocks:
            self._blocks, self._families, self._missing = model.blocks, set(), {}
        if (key := (model.scope, family)) in self._families:
            raise ValueError(f"two snapshots are called {model.scope!r}; give each its own name")
        self._families.add(key)
        if not exists.any():
            return
        if not self.active:
            self._held[key] = exists
        elif key not in self._held:
            self._held[key] = exists & likely()
        if (held := exists & self._held[key]).any():
            add(np.flatnonzero(held))
        if (missing := exists & ~held).any():
            self._missing[key] = missing, utilisation

    @property
    def left_out(self) -> int:
        """The number of limits that the model does not hold."""
        return sum(int(missing.sum()) for missing, _ in self._missing.values())

    def is_violated(self, x: Floats, allowed: float = _BROKEN) -> bool:
        """Whether x takes up more than the `allowed` share of a limit that the model does not hold."""
        return not all(use(x)[missing].max() <= allowed for missing, use in self._missing.values())

    def add_violated(self, x: Floats) -> bool:
        """If x breaks a missing limit, hold it from now on, with all that x comes near, and return True."""
        if not self.is_violated(x):
            return False
        for key, (missing, use) in self._missing.items():
            self._held[key] = self._held[key] | (missing & ~(use(x) < _NEAR))
        return True
