"""What a second thread gains beside a second process, on a machine whose second core drifts in worth.

A round times one thread, two threads and two processes, one right after another, so its ratios are taken
under nearly one state of the machine. The order turns from round to round.
"""

import itertools
import multiprocessing
import time
from collections.abc import Callable
from typing import Any, NamedTuple

# Takes the number of threads, and whether to do only as much as brings its code into the caches.
Job = Callable[[int, bool], None]


class Gains(NamedTuple):
    """Jobs a second, over those of one thread."""

    threads: float  # two share one job
    processes: float  # two start together, each does a whole job, and their rates add up


def rounds(job: Job, fewest: int, seconds: float) -> list[Gains]:
    """At least `fewest`, and as many more as fit in the time."""
    job(1, True)  # so that a fork inherits the compiled code
    context = multiprocessing.get_context(
        "fork" if "fork" in multiprocessing.get_all_start_methods() else None
    )
    ours, theirs = context.Pipe()
    other = context.Process(target=_serve, args=(job, theirs), daemon=True)
    other.start()
    theirs.close()
    ways = [lambda: _alone(job, 1), lambda: _alone(job, 2), lambda: _beside(job, ours)]
    found: list[Gains] = []
    try:
        _beside(job, ours)  # both pay for the pages that the fork has left shared
        until, orders = time.perf_counter() + seconds, itertools.cycle(itertools.permutations(range(3)))
        while len(found) < fewest or time.perf_counter() < until:
            rates = {way: ways[way]() for way in next(orders)}
            found.append(Gains(rates[1] / rates[0], rates[2] / rates[0]))
    finally:
        other.kill()
        other.join()
        ours.close()
    return found


def _rate(job: Job, threads: int) -> float:
    started = time.perf_counter()
    job(threads, False)
    return 1.0 / (time.perf_counter() - started)


def _alone(job: Job, threads: int) -> float:
    job(1, True)
    return _rate(job, threads)


def _beside(job: Job, other: Any) -> float:
    other.send("warm up")
    job(1, True)
    other.recv()
    other.send("go")
    return _rate(job, 1) + other.recv()


def _serve(job: Job, first: Any) -> None:
    while first.recv():
        job(1, True)
        first.send("ready")
        first.recv()
        first.send(_rate(job, 1))
