"""Leaving out limits that will very probably not bind, and bringing back those that an answer breaks.

A model without some of its limits is a relaxation. So its bound and its proof of infeasibility hold for the
whole model, and an optimum that breaks none of the missing limits is the whole model's optimum.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from conic.modelling import Block, Model
from powermodel.data.arrays import Floats, Integers, Mask

# An answer may use this much of a missing limit: about what the solver allows on the others.
_BROKEN = 1 + 1e-7
# Adding limits moves the answer, so those that are nearly reached come along.
_NEAR = 0.5


class Generated(Protocol):
    """A family of limits that are too many to list. Each is known by a number."""

    def __len__(self) -> int: ...

    def every(self) -> Integers: ...

    def add(self, limits: Integers) -> None:
        """Put these in the model."""

    def separate(self, x: Floats, held: Integers) -> tuple[Integers, Floats]:
        """Some that are not `held`, and the share of each that x takes up. The worst must be among them."""


class Screen:
    """Lazy constraints: for each snapshot and family of limits, those that the model holds.

    It outlives a model, and only ever grows. Unless `active`, it holds every limit that is listed, and
    unless it `generates`, all the others too.
    """

    near, guesses = _NEAR, True

    def __init__(self, active: bool) -> None:
        self.active = self.generates = active
        self._generated: dict[tuple[str, str], Integers] = {}
        self._open: dict[tuple[str, str], Generated] = {}  # of the latest model, with limits left out
        self._last: tuple[Floats, dict[tuple[str, str], tuple[Integers, Floats]]] | None = None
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
        key = self._enter(model, family)
        if not exists.any():
            return
        if not self.active:
            self._held[key] = exists
        elif key not in self._held:
            self._held[key] = exists & (self.guesses and likely())
        if (held := exists & self._held[key]).any():
            add(np.flatnonzero(held))
        if (missing := exists & ~held).any():
            self._missing[key] = missing, utilisation

    def add_generated(self, model: Model, family: str, limits: Generated) -> None:
        """Add those of the `limits` that earlier answers have called for, which at first are none."""
        key = self._enter(model, family)
        if not self.generates:
            self._generated[key] = limits.every()
        if len(held := self._generated.setdefault(key, np.zeros(0, np.int64))):
            limits.add(held)
        if len(held) < len(limits):
            self._open[key] = limits

    @property
    def left_out(self) -> int:
        """The number of limits that the model does not hold."""
        generated = sum(len(limits) - len(self._generated[key]) for key, limits in self._open.items())
        return generated + sum(int(missing.sum()) for missing, _ in self._missing.values())

    def is_violated(self, x: Floats, allowed: float = _BROKEN) -> bool:
        """Whether x takes up more than the `allowed` share of a limit that the model does not hold."""
        if not all(use(x)[missing].max() <= allowed for missing, use in self._missing.values()):
            return True
        return any((use > allowed).any() for _, use in self._separated(x).values())

    def add_violated(self, x: Floats) -> bool:
        """If x breaks a missing limit, hold it from now on, with all that x comes near, and return True."""
        if not self.is_violated(x):
            return False
        for key, (missing, use) in self._missing.items():
            self._held[key] = self._held[key] | (missing & ~(use(x) < self.near))
        for key, (limits, _) in self._separated(x).items():
            self._generated[key] = np.union1d(self._generated[key], limits)
        return True

    def hold_more(self, generated: bool) -> bool:
        """From now on hold every listed limit or, if that is so already, the `generated` ones too.

        Those are too many to hold for a mere doubt. Returns whether the model will grow.
        """
        if self._missing:
            self.active = False
        elif self._open and generated:
            self.generates = False
        else:
            return False
        return True

    def _enter(self, model: Model, family: str) -> tuple[str, str]:
        if model.blocks is not self._blocks:
            self._blocks, self._families, self._missing = model.blocks, set(), {}
            self._open, self._last = {}, None
        if (key := (model.scope, family)) in self._families:
            raise ValueError(f"two snapshots are called {model.scope!r}; give each its own name")
        self._families.add(key)
        return key

    def _separated(self, x: Floats) -> dict[tuple[str, str], tuple[Integers, Floats]]:
        """A point is often asked about twice, and a pass over all the limits is dear."""
        if not self._open:
            return {}
        if self._last is None or not np.array_equal(self._last[0], x):
            found = {key: limits.separate(x, self._generated[key]) for key, limits in self._open.items()}
            self._last = x.copy(), found
        return self._last[1]
