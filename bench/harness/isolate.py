"""Running a function in a child process, so that a hang, a crash or a lack of memory ends only the child."""

import contextlib
import multiprocessing
import os
import resource
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    value: Any  # None after a failure
    failure: str | None  # "time", "memory" or "crash"
    detail: str = ""


def isolated(
    function: Callable[[], Any],
    seconds: float,
    memory_mb: float,
    cpu_clock: bool = False,
    fresh: bool = False,
) -> Outcome:
    """Call `function` in a fork of this process, or with `fresh` in a new interpreter.

    The child may map `memory_mb` more than it starts with (enforced on Linux).
    """
    context: Any = multiprocessing.get_context("spawn" if fresh else "fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(function, sender, seconds, memory_mb, cpu_clock))
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except (EOFError, OSError):
        child.join()
        if -child.exitcode in (signal.SIGALRM, signal.SIGPROF):
            return Outcome(None, "time")
        cause = signal.strsignal(-child.exitcode) if child.exitcode < 0 else f"exit status {child.exitcode}"
        return Outcome(None, "crash", str(cause))
    finally:
        child.kill()
        child.join()
        receiver.close()


def set_deadline(seconds: float, cpu_clock: bool) -> None:
    """End this process after that long. The kernel does it, so it works inside compiled code too."""
    signal.setitimer(signal.ITIMER_PROF if cpu_clock else signal.ITIMER_REAL, seconds)


def peak_mb() -> float:
    """The most memory that this process has held."""
    # On Linux getrusage would count what the process held before exec, which is its parent's memory.
    with contextlib.suppress(OSError):
        return _status_mb("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _status_mb(key: str) -> float:
    return int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0]) / 2**10


def _child(
    function: Callable[[], Any], sender: Connection, seconds: float, memory_mb: float, cpu_clock: bool
) -> None:
    for number in (signal.SIGALRM, signal.SIGPROF, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)
    os.dup2(2, 1)  # what a solver prints must not end up in the tables
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(OSError, ValueError):
        limit = int((_status_mb("VmSize") + memory_mb) * 2**20)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    set_deadline(seconds, cpu_clock)
    try:
        outcome = Outcome(function(), None)
    except MemoryError:
        outcome = Outcome(None, "memory")
    except BaseException as error:  # a panic in Rust is no Exception
        outcome = Outcome(None, "crash", f"{type(error).__name__}: {error}")
    set_deadline(0, cpu_clock)
    sender.send(outcome)
