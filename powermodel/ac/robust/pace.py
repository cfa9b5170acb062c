"""The clock of a robust solve: how much time the rounds may take, and word of how they go."""

import logging
import math

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.verify.verification import SCENARIOS

# A solve that ends within so many seconds says nothing of its progress.
QUIET = 3.0
# The rounds leave time for this many power flows, to shrink the box if need be and to verify the result.
CLOSING_FLOWS = 1.5 * SCENARIOS
# Time is short once it would do for fewer rounds like the last.
FEW_ROUNDS = 4

_log = logging.getLogger("powermodel.progress")


class Pace:
    """The rounds get the time that the closing verification does not need, and at least half of it."""

    def __init__(self, watch: Stopwatch) -> None:
        self.watch = watch
        self._most_kept = (watch.left or 0.0) / 2
        self._flow_seconds, self._round_seconds = math.inf, 0.0

    @property
    def left(self) -> float | None:
        """For the rounds: 0 once their time is up, and None if there is no limit."""
        left = self.watch.left
        return left and max(left - min(CLOSING_FLOWS * self._flow_seconds, self._most_kept), 0.0)

    @property
    def is_short(self) -> bool:
        return (left := self.left) is not None and left < FEW_ROUNDS * self._round_seconds

    def record_flows(self, count: int, since: float) -> None:
        """So many power flows have been run since the watch showed that time."""
        self._flow_seconds = (self.watch.seconds - since) / count

    def record_round(self, since: float) -> None:
        self._round_seconds = self.watch.seconds - since

    def tell(self, news: str) -> None:
        if (seconds := self.watch.seconds) >= QUIET:
            _log.info("%4.0f s  %s", seconds, news)
