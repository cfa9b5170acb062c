"""The pause for the one compilation on a machine: announcing it, and keeping it out of time limits."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any

from numba.core import event

from conic.runtime.support import FALLBACK_REASON


class _Excuser(event.TimingListener):
    def __init__(self, excuse: Callable[[float], None]) -> None:
        super().__init__()
        self._excuse, self._excused = excuse, 0.0

    def on_end(self, ended: event.Event) -> None:
        super().on_end(ended)
        if self.done:
            self._excuse(self.duration - self._excused)
            self._excused = self.duration


def excusing(
    excuse: Callable[[float], None], loading: bool = False
) -> contextlib.AbstractContextManager[Any]:
    """Within the block, tell `excuse` the seconds spent on compiling, and with `loading` on the cache too."""
    return event.install_listener("numba:compiler_lock" if loading else "numba:compile", _Excuser(excuse))


@functools.cache
def announce_compilation() -> None:
    length = f"a few minutes, because {FALLBACK_REASON}" if FALLBACK_REASON else "up to a minute"
    print(f"Compiling a part of the solver for this machine, once. It takes {length}.", file=sys.stderr)


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        announce_compilation()

    def on_end(self, ended: event.Event) -> None:
        pass


def announcing() -> contextlib.AbstractContextManager[Any]:
    """Within the block, announce the first compilation."""
    return event.install_listener("numba:compile", _Announcer())
