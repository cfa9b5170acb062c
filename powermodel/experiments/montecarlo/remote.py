"""What runs on a Dask worker, which must have the client's code: other code could give other figures."""

import functools
import hashlib
import importlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

PACKAGES = ("conic", "branchbound", "powermodel")


@functools.cache
def code_digest() -> str:
    """A digest of the sources. A version number would miss the edits that researchers make."""
    state = hashlib.sha256()
    for package in PACKAGES:
        # Each is read where it was imported from, which need not be beside the others.
        root = Path(importlib.import_module(package).__path__[0])
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("[!.]*.py")):
            state.update(f"{package}/{name}".encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return state.hexdigest()[:12]


@functools.lru_cache(maxsize=2)
def unpacked(job: bytes) -> Any:
    """The job, kept between tasks so that its solvers are set up once."""
    return pickle.loads(job)


def checked_task() -> Callable[..., Any]:
    """`Job.solve` for a pickled job. A worker with other code returns a text that says so instead.

    Each task checks, since workers may join at any time. An inner function is sent whole and not by name,
    so this one also runs on a worker that has another racopf or none, and the scheduler needs none.
    """
    expected, module = code_digest(), __name__

    def task(job: bytes | None = None, *arguments: Any, dask_worker: Any = None) -> Any:
        try:
            remote = importlib.import_module(module)
            if remote.code_digest() == expected:
                return job and remote.unpacked(job).solve(*arguments)
            lacking = None
        except ImportError as error:
            lacking = None if str(error.name).startswith("powermodel.") else error  # or has another layout
        import distributed

        worker = dask_worker or distributed.get_worker()
        name = "" if worker.name == worker.address else f"'{worker.name}' "
        who = f"the worker {name}at {worker.address}"
        if lacking:
            return f"{who} lacks racopf or what it needs ({lacking})"
        return f"{who} has other code than this machine, in {sys.modules['powermodel'].__path__[0]}"

    return task
