"""Timing a solve against its limit, without the compiling that happens once on a machine."""

import contextlib
import time
from collections.abc import Iterator

from conic.runtime.pauses import excusing


class Stopwatch:
    def __init__(self, limit: float | None) -> None:
        self._limit, self._started = limit, time.perf_counter()

    def excuse(self, seconds: float) -> None:
        self._started += seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def left(self) -> float | None:
        """0 once the time is up, and None if there is no limit."""
        return None if self._limit is None else max(self._limit - self.seconds, 0.0)


@contextlib.contextmanager
def stopwatch(limit: float | None) -> Iterator[Stopwatch]:
    """A watch that, within the block, stands still while kernels are compiled or loaded."""
    watch = Stopwatch(limit)
    with excusing(watch.excuse, loading=True):
        yield watch
