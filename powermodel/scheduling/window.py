"""What a search has found of one horizon, and how long it may go on."""

import math
from collections.abc import Callable

from conic.runtime.stopwatch import Stopwatch
from powermodel.data.horizon import Horizon
from powermodel.data.schedule import Shortfall, Stage

Stages = tuple[Stage, ...]


class Window:
    """The best schedule's `cost`, and a `bound` below which none lies, both in $.

    A search that has a schedule stops after `seconds`. One that has none goes on until the `watch` runs out.
    `tell` hears of every change, and of any news in words.
    """

    def __init__(
        self,
        horizon: Horizon,
        watch: Stopwatch,
        seconds: float | None,
        tell: Callable[["Window", str], None] = lambda window, news: None,
    ) -> None:
        self.horizon, self.watch, self.seconds, self._tell = horizon, watch, seconds, tell
        self.cost, self.bound = math.inf, -math.inf
        self.shortfalls: tuple[Shortfall, ...] = ()  # of the latest attempt, while there is no schedule
        self._until = watch.seconds + (math.inf if seconds is None else seconds)
        self._stages: Stages | Callable[[], Stages] = ()

    @property
    def stages(self) -> Stages:
        """The best schedule; empty if there is none."""
        if callable(self._stages):
            self._stages = self._stages()
        return self._stages

    @property
    def left(self) -> float | None:
        """0 once the search must stop, and None if it has no limit."""
        left = self.watch.left
        if math.inf in (self.cost, self._until):
            return left
        return max(min(self._until - self.watch.seconds, math.inf if left is None else left), 0.0)

    def is_within(self, gap: float) -> bool:
        return self.cost < math.inf and self.cost - self.bound <= gap * max(abs(self.cost), 1.0)

    def offer(self, cost: float, stages: Callable[[], Stages]) -> None:
        """Keep a schedule if it is the cheapest so far. It is put in the user's terms only if asked for."""
        if cost < self.cost:
            self.cost, self._stages, self.shortfalls = cost, stages, ()
            self._tell(self, "")

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = float(bound)
            self._tell(self, "")

    def note(self, news: str) -> None:
        self._tell(self, news)
