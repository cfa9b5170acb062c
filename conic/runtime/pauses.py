"""Keeping the one compilation on a machine from using up the time limit of the solve that meets it."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Listener(event.TimingListener):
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
    return event.install_listener("numba:compiler_lock" if loading else "numba:compile", _Listener(excuse))
