"""A verification whose outages are shared among this machine's cores, or a Dask cluster's."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Any

from conic.errors import InputError
from powermodel.ac.verify import verification
from powermodel.ac.verify.contingency import Findings, OutageJob
from powermodel.ac.verify.verification import SCENARIOS, TOLERANCE, Verification
from powermodel.data.arrays import Integers
from powermodel.data.dispatch import Dispatch

# With fewer buses a power flow is over too soon for threads to gain on the interpreter's lock.
_BUSES_FOR_THREADS = 500


def verify(
    dispatch: Dispatch,
    *,
    gamma: float | None = None,
    scenarios: int = SCENARIOS,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    errors: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **flags: Any,
) -> Verification:
    """Run the AC power flow of a dispatch over its wind's set, or over the set of another `gamma`.

    A limit counts as broken when it is exceeded by more than `tolerance`, per unit. Past `errors` are
    replayed as well: a file, a dict of arrays, a data frame, an array, or True for the dispatch's own.
    `flags` replace its `set`, `budget`, `risk`, `limits`, `response`, `units`, `outages` or `emergency`.
    Outages are shared among so many `workers` here, or among those of the Dask `scheduler` at this address.
    """
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if workers is None and len(dispatch.network.buses) < _BUSES_FOR_THREADS:
        workers = 1

    def pool(job: OutageJob, chunks: list[Integers]) -> Iterator[Findings]:
        from powermodel.experiments.montecarlo import pools
        from powermodel.experiments.parallel import progress_bar, worker_count

        with contextlib.ExitStack() as stack:
            if scheduler is None:
                running = stack.enter_context(pools.local_pool(job, worker_count(workers)))
            else:
                client = stack.enter_context(pools.connected(scheduler))
                running = stack.enter_context(pools.cluster_pool(job, client))
            bar = stack.enter_context(progress_bar(sum(map(len, chunks)), "outages", progress))
            waiting, futures = deque(chunks), deque[Any]()
            while waiting or futures:
                while waiting and len(futures) <= running.capacity():
                    futures.append(running.submit(waiting.popleft()))
                findings = running.result(futures.popleft())
                bar.update(len(findings.results))
                yield findings

    return verification.verify(
        dispatch,
        gamma=gamma,
        scenarios=scenarios,
        seed=seed,
        tolerance=tolerance,
        errors=errors,
        pool=pool,
        **flags,
    )
