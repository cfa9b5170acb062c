"""Entries and kernels through Numba's own decorators and cache: slower to compile and to load."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload, register_jitable

from conic.runtime.pauses import announcing
from conic.runtime.sources import digest, source_digest
from conic.runtime.support import if_known

# Numba optimises a kernel anew in each caller, and which copy runs depends on what a process has compiled and
# what it has loaded. Only with strict rounding do all copies, and so all processes, give the same bits.
_OPTIONS = {"fastmath": False, **if_known(no_cfunc_wrapper=True)}


class Entry:
    """Stands for a Numba dispatcher, which is made on first use, when all the sources have been imported."""

    def __init__(self, function: Callable[..., Any], options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options | _OPTIONS
        overload(self, jit_options=self._options, strict=False)(lambda *args, **kwargs: function)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        # Numba's cache misses a change to a callee in another file. But it names its files after the
        # function, so a copy that is named after all its sources never meets stale code.
        old: Any = self.py_func
        new = FunctionType(old.__code__, old.__globals__, old.__name__, old.__defaults__, old.__closure__)
        target = repr((numba.__version__, numba.config.BOUNDSCHECK))  # type: ignore[attr-defined]
        new.__qualname__ = f"{old.__qualname__}_{digest((source_digest(old.__module__) + target).encode())}"
        try:
            return numba.njit(new, cache=True, nogil=True, **self._options)
        except RuntimeError:  # Numba found no folder that it can write.
            return numba.njit(new, nogil=True, **self._options)

    @property
    def signatures(self) -> list[Any]:
        return self._dispatcher.signatures

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self._dispatcher.overloads:
            return self._dispatcher(*args, **kwargs)
        with announcing():
            return self._dispatcher(*args, **kwargs)


new_entry = Entry


def new_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return register_jitable(**(options | _OPTIONS))(function)


def specialised(entry: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """There is no public way past the look at the types."""
    return entry
