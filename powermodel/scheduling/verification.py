"""A schedule against the rules that join its periods, and each period against the true AC equations."""

import dataclasses
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.ac.verify.verification import TOLERANCE, Verification, verify
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import plain
from powermodel.data.horizon import unit_title
from powermodel.data.schedule import Schedule, band
from powermodel.experiments.parallel import threads, worker_count

FORMAT = 1


class Breach(NamedTuple):
    """A rule of the schedule that is broken in one period, or between it and the one before."""

    time: str
    kind: str
    element: str
    value: float
    limit: float
    unit: str


@dataclass(frozen=True, eq=False, repr=False)
class ScheduleVerification:
    """What broke: the `breaches` of ramps, times and storage, and the limits of the `periods` in AC."""

    schedule: Schedule
    breaches: tuple[Breach, ...]
    periods: tuple[Verification, ...]
    seconds: float

    @property
    def holds(self) -> bool:
        return not self.breaches and all(period.holds for period in self.periods)

    @property
    def worst_violation_pu(self) -> float:
        """Of the periods' limits in AC."""
        return max(period.worst_violation_pu for period in self.periods)

    def __repr__(self) -> str:
        return (
            f"<ScheduleVerification on {self.schedule.network.name}: {'holds' if self.holds else 'broken'}>"
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf verify --json` for a schedule."""
        head = {
            "format": FORMAT,
            "holds": self.holds,
            "case": self.schedule.network.name,
            "model": self.schedule.options.model,
            "worst_violation_pu": self.worst_violation_pu,
            "periods_broken": sum(not period.holds for period in self.periods),
            "seconds": self.seconds,
            "breaches": [breach._asdict() for breach in self.breaches],
        }
        return plain(head) | {"periods": [period.to_dict() for period in self.periods]}


def verify_schedule(
    schedule: Schedule, *, tolerance: float = TOLERANCE, workers: int | None = None, **flags: Any
) -> ScheduleVerification:
    """Check the ramps, minimum times and storage, and `verify` each period with these `flags`."""
    if not schedule.stages:
        raise InputError(f"there is no schedule to verify: the run ended {schedule.status}")
    started = time.perf_counter()
    with threads(worker_count(workers)) as pool:
        periods = tuple(pool.map(lambda each: verify(each, tolerance=tolerance, **flags), schedule.periods))
    # The flags may have changed the wind's set, or the units' terms.
    stages = tuple(
        stage._replace(dispatch=each.dispatch) for stage, each in zip(schedule.stages, periods, strict=True)
    )
    network = dataclasses.replace(schedule.network, terms=periods[0].dispatch.network.terms)
    checked = dataclasses.replace(schedule, network=network, stages=stages)
    return ScheduleVerification(checked, breaches(checked, tolerance), periods, time.perf_counter() - started)


def breaches(schedule: Schedule, tolerance: float = TOLERANCE) -> tuple[Breach, ...]:
    """The rules that are broken by more than `tolerance`, per unit, in the order of time."""
    allowed = tolerance * schedule.network.base_mva
    found = [*_outputs(schedule, allowed), *_times(schedule), *_stores(schedule, allowed)]
    return tuple(sorted(found, key=lambda breach: schedule.times.index(breach.time)))


def _outputs(schedule: Schedule, allowed_mw: float) -> Iterator[Breach]:
    horizon, on, network = schedule.horizon, schedule.on, schedule.network
    (starts, stops), before, base = horizon.changes(on), horizon.before, network.base_mva
    top, bottom = np.array([band(dispatch) for dispatch in schedule.periods]).transpose(1, 0, 2)
    old_top, old_bottom = np.vstack([before.top, top[:-1]]), np.vstack([before.bottom, bottom[:-1]])
    limits = horizon.rules.start_limit(np.vstack([network.units.p_min, horizon.p_min]))
    ramp = np.broadcast_to(horizon.rules.ramp, on.shape)
    for kind, where, value, limit in (
        ("ramp up", on & ~starts, top - old_bottom, ramp),
        ("ramp down", on & ~starts, old_top - bottom, ramp),
        ("start-up limit", starts, top, limits[1:]),
        ("shut-down limit", stops, old_top, limits[:-1]),
        ("output while off", ~on, np.maximum(top, -bottom), np.zeros(on.shape)),
    ):
        for period, unit in np.argwhere(where & (value * base > limit * base + allowed_mw)).tolist():
            figures = float(value[period, unit] * base), float(limit[period, unit] * base)
            yield Breach(schedule.times[period], kind, unit_title(network, unit), *figures, "MW")


def _times(schedule: Schedule) -> Iterator[Breach]:
    """A run or a rest that ends too soon is reported where it ends."""
    network, hours = schedule.network, schedule.hours
    if (terms := network.terms) is None:
        return
    starts, stops = schedule.horizon.changes(schedule.on)
    since = -np.abs(terms.initial_h)  # when each unit last changed; NaN for long ago
    for period, unit in np.argwhere(starts | stops).tolist():
        kind, least = ("down", terms.min_down_h) if starts[period, unit] else ("up", terms.min_up_h)
        if (lasted := float(period * hours - since[unit])) < least[unit] - 1e-6 * hours:
            name = unit_title(network, unit)
            yield Breach(
                schedule.times[period], f"minimum {kind} time", name, lasted, float(least[unit]), "h"
            )
        since[unit] = period * hours


def _stores(schedule: Schedule, allowed: float) -> Iterator[Breach]:
    storage, held = schedule.storage, schedule.storage.initial_mwh
    nothing: Floats = np.zeros(len(storage))
    for label, (_, charge, discharge, energy, *_) in zip(schedule.times, schedule.stages, strict=False):
        due = held + storage.gain(charge, discharge) * schedule.hours
        least = storage.initial_mwh if label == schedule.times[-1] else nothing
        power = np.abs(charge) + np.abs(discharge)
        for kind, excess, value, limit, unit in (
            ("storage power", power - storage.power_mw, power, storage.power_mw, "MW"),
            ("balance of stored energy", np.abs(energy - due), energy, due, "MWh"),
            ("storage capacity", energy - storage.energy_mwh, energy, storage.energy_mwh, "MWh"),
            ("least stored energy", least - energy, energy, least, "MWh"),
        ):
            for store in np.flatnonzero(excess > allowed).tolist():
                yield Breach(
                    label, kind, storage.title(store), float(value[store]), float(limit[store]), unit
                )
        held = energy
