"""Threads that share out tasks until those are done, time is up, or one of them is interrupted."""

import _thread
import math
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from conic.runtime.direct import unwrap_interrupt
from conic.runtime.pauses import excusing

Task = TypeVar("Task")


class Crew(ExitStack):
    """Within its `with` block, compiling does not count toward the time limit."""

    def __init__(self, threads: int, started: float, time_limit: float | None) -> None:
        super().__init__()
        self._threads, self._errors = threads, list[BaseException]()
        self._deadline = math.inf if time_limit is None else started + time_limit
        if time_limit is not None:
            self.enter_context(excusing(self._excuse))

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        super().__exit__(kind, error, traceback)
        unwrap_interrupt(error)

    def _excuse(self, seconds: float) -> None:
        self._deadline += seconds

    @property
    def interrupted(self) -> bool:
        return bool(self._errors)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    def goes_on(self) -> bool:
        return not self._errors and time.perf_counter() < self._deadline

    def share(self, tasks: Sequence[Task], work: Callable[[Iterator[Task]], None]) -> None:
        """Each thread, this one too, calls `work` with the tasks that it comes to. Raises the first error."""
        waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        count = min(self._threads, len(tasks))
        for task in [*tasks, *[None] * count]:
            waiting.put(task)

        def own_tasks() -> Iterator[Task]:
            while self.goes_on() and (task := waiting.get()) is not None:
                yield task

        def guarded() -> None:
            try:
                work(own_tasks())
            except BaseException as error:
                self._errors.append(error)

        others = []
        try:
            for _ in range(count - 1):
                others.append(_Helper(guarded))
            guarded()
            for helper in others:
                helper.join()
        except BaseException as error:  # Ctrl-C, while this thread starts the others or waits for them
            self._errors.append(error)
            for helper in others:
                helper.join()
        if self._errors:
            raise self._errors[0]


class _Helper:
    """A `threading.Thread` would have its caller sleep until it runs, and a small batch shows that wait."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._busy = _thread.allocate_lock()
        self._busy.acquire()
        _thread.start_new_thread(self._run, (work,))

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        finally:
            self._busy.release()

    def join(self) -> None:
        with self._busy:
            pass
