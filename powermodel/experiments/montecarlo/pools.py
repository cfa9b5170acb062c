"""Where the chunks are solved: on this machine's cores, or on a Dask cluster."""

import contextlib
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any, NamedTuple, Protocol

from conic.errors import InputError
from powermodel.experiments.montecarlo.remote import checked_task
from powermodel.experiments.parallel import threads
from powermodel.readers.extras import require

# Tasks in flight for each thread: enough that none waits behind a slow chunk, few enough to bound memory.
TASKS_PER_THREAD = 4
CONNECT_SECONDS = 10


class Job(Protocol):
    """Work in chunks, such as scenarios or outages. It can be pickled, and serves many threads at once."""

    @property
    def solve(self) -> Callable[..., Any]: ...


class WorkerPool(NamedTuple):
    submit: Callable[..., Any]  # the arguments of `Job.solve`; gives a future
    result: Callable[[Any], Any]  # waits for such a future
    capacity: Callable[[], int]  # how many tasks to keep in flight, now
    is_ready: Callable[[float], bool]  # waits for a worker; False once the deadline has passed


@contextlib.contextmanager
def local_pool(job: Job, workers: int) -> Iterator[WorkerPool]:
    capacity = 0 if workers == 1 else TASKS_PER_THREAD * workers
    with threads(workers) as executor:

        def submit(*chunk: Any) -> Any:
            return executor.submit(job.solve, *chunk)

        yield WorkerPool(
            submit, Future.result, lambda: capacity, lambda deadline: time.monotonic() < deadline
        )


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client. A cluster that cannot be reached, or that fails for good, raises InputError."""
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"a scheduler needs an address, as `dask scheduler` prints it, not {address!r}")
    distributed = require("distributed", "cluster", "a scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            # A worker that dies at this moment is no reason to stop.
            for answer in client.run(checked_task(), on_error="ignore").values():
                _unless_refused(answer)
            yield client
        except Exception as error:
            # What a client raises once it has lost its scheduler depends on Dask's version.
            is_lost = client.status != "running" and not isinstance(error, InputError)
            if is_lost or isinstance(error, distributed.KilledWorker | CancelledError | OSError):
                raise InputError(f"the cluster at {address} failed: {error}") from None
            raise


def _unless_refused(answer: Any) -> Any:
    if isinstance(answer, str):
        raise InputError(f"{answer}; install the same racopf there and restart it, or stop it")
    return answer


@contextlib.contextmanager
def cluster_pool(job: Job, client: Any) -> Iterator[WorkerPool]:
    # The job is the result of a task, which Dask can run again. Scattered data would die with its worker.
    shared, task = client.submit(bytes, pickle.dumps(job), pure=False), checked_task()
    placement = _placement()
    size, asked = _threads(client), time.monotonic()
    if not size:
        print("racopf: the scheduler has no workers yet; waiting", file=sys.stderr)

    def submit(*chunk: Any) -> Any:
        return client.submit(task, shared, *chunk, pure=False, **placement)

    def capacity() -> int:
        nonlocal size, asked
        if time.monotonic() > asked + 1:  # workers come and go
            size, asked = _threads(client), time.monotonic()
        return TASKS_PER_THREAD * size

    def is_ready(deadline: float) -> bool:
        while time.monotonic() < deadline and not capacity():
            time.sleep(0.1)
        return time.monotonic() < deadline

    yield WorkerPool(submit, lambda future: _unless_refused(future.result()), capacity, is_ready)


def _placement() -> dict[str, Any]:
    """Schedulers before 2024.8 can hang if a queued task loses its input with a worker.

    They never queue a task that prefers some worker, even one that does not exist.
    """
    import distributed

    is_old = [int(part) for part in distributed.__version__.split(".")[:2]] < [2024, 8]
    return {"workers": ["racopf-any"], "allow_other_workers": True} if is_old else {}


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())
