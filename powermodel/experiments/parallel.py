"""Work on local cores.

The solvers release the interpreter's lock, so threads use the cores fully. Unlike processes they share the
compiled kernels, and they do not import the user's script a second time.
"""

import contextlib
import numbers
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from tqdm import tqdm

from conic.errors import InputError

MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    """The number asked for, or by default one for each core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(workers, numbers.Integral) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}")
    return int(workers)


class _Inline(Executor):
    """One worker needs no thread, and without one Ctrl-C reaches the solver at once."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


@contextlib.contextmanager
def threads(workers: int) -> Iterator[Executor]:
    """An executor that, on an error or Ctrl-C, drops the work that it has not begun."""
    executor = _Inline() if workers == 1 else ThreadPoolExecutor(workers, thread_name_prefix="racopf")
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def progress_bar(total: int, unit: str, shown: bool) -> tqdm:
    """A bar with the time left, on standard error. It stays away from short runs, and is sparing in a log."""
    interval = 0.2 if shown and sys.stderr.isatty() else 2.0
    return tqdm(
        total=total, unit=f" {unit}", disable=not shown, delay=1, mininterval=interval, smoothing=0.05
    )
