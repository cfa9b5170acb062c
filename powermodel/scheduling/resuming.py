"""Going on from the file of an earlier run."""

import dataclasses
import os

import numpy as np

from conic.errors import InputError
from powermodel.data.schedule import Schedule
from powermodel.data.storage import COLUMNS
from powermodel.data.terms import TERMS
from powermodel.readers.schedule import read_stored
from powermodel.scheduling.rolling import Run

# These options say how hard to search, and not what for.
_MAY_DIFFER = ("gap", "time_limit", "screen")


def earlier_run(path: str | os.PathLike[str], run: Run) -> Schedule:
    """The schedule in the file. One of another problem is refused, so that it is not overwritten."""
    try:
        saved = read_stored(path, run.study.series.network, lambda *_: run.study.series)
        if saved.stages and (differences := [k for k, same in _comparisons(saved, run).items() if not same]):
            raise InputError(f"is a schedule with other {differences[0]}", path)
    except InputError as error:
        raise InputError(f"{error}; to start afresh, delete it or name another file") from None
    return saved


def _comparisons(saved: Schedule, run: Run) -> dict[str, bool]:
    study = run.study
    old, new = (dataclasses.asdict(each.options) for each in (saved, study))
    same = {f"options ({name})": old[name] == new[name] for name in new if name not in _MAY_DIFFER}
    same["times"] = saved.times == run.times
    same["windows"] = (saved.rolling and saved.rolling[:2]) == ((run.length, run.step) if run.rolls else None)
    same["storage"] = all(
        np.array_equal(getattr(saved.storage, name), getattr(study.storage, name)) for name in COLUMNS
    )
    terms = [[getattr(each.network.terms, name, ()) for name in TERMS] for each in (saved, study.series)]
    same["terms for its units"] = np.array_equal(terms[0], terms[1], equal_nan=True)
    costs = study.horizon(0, len(saved.stages), study.initial).switching_costs(saved.on)
    same["costs of starts and stops"] = np.allclose(costs, [stage.switching_cost for stage in saved.stages])
    same["wind"] = saved.periods[0].wind.fingerprint == study.series.period(0)[1].fingerprint
    return same
