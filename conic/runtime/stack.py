"""Room on Python's stack for compiling.

CPython keeps its frames in chunks of 16 kB. It maps a chunk when a call crosses into it, and unmaps it on the
return. Numba works hundreds of calls deep, where a busy loop often lies on such an edge.
"""

from collections.abc import Callable
from typing import Any


def with_room(function: Callable[..., Any], *arguments: Any) -> Any:
    """Make the call, with no new chunk needed for the first half megabyte of frames below it."""
    return function(*arguments)


# A chunk doubles until the frame fits. This one is just over a power of two, so it leaves half for others.
with_room.__code__ = with_room.__code__.replace(co_stacksize=2**16)
