"""Refusing what cannot fit in memory, before the system ends the process for it."""

import contextlib
import math
import os
from pathlib import Path

from conic.errors import InputError

# Less than this is not worth the look at the limits.
_SLIGHT = 1e8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def capacity() -> float:
    """The bytes that the machine, the container and the process's own limit allow; infinite if unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require(size: float, reason: str) -> None:
    if size > _SLIGHT and size > (most := capacity()):
        raise InputError(
            f"the problem needs about {size / 1e9:,.1f} GB of memory, "
            f"but there are {most / 1e9:,.1f} GB: {reason}"
        )
