"""What a worker does: the real-time problem of one policy, for one chunk of scenarios."""

import dataclasses
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from powermodel.ac.realtime import RealTime
from powermodel.ac.verify.verification import share_broken_by
from powermodel.data.arrays import Floats, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.reserve import reserve_max_mw
from powermodel.data.wind import Wind


class Plan(NamedTuple):
    """One model's policy at one Γ. The lists follow the network's units, and are empty if it found none."""

    model: str
    gamma: float
    status: str
    p_mw: list[float]
    beta: list[float]
    on: list[bool]
    # None where they do not apply, and then a folder does not store them.
    curtailed_mw: list[float] | None = None  # by farm
    reserve_cost: float | None = None  # $/h
    share_broken: float | None = None  # of the past errors, by power flows

    @classmethod
    def of(cls, dispatch: Dispatch, past_mw: Floats | None = None) -> "Plan":
        arrays = (dispatch.p_mw.tolist(), dispatch.beta.tolist(), dispatch.on.tolist())
        return cls(
            dispatch.options.model,
            dispatch.options.gamma,
            str(dispatch.status),
            *arrays,
            curtailed_mw=dispatch.curtailed_mw.tolist() if dispatch.curtailed_mw.any() else None,
            reserve_cost=(dispatch.reserve_cost or None) if dispatch.found else None,
            share_broken=None if past_mw is None else share_broken_by(dispatch, past_mw),
        )

    @property
    def found(self) -> bool:
        return len(self.p_mw) > 0


class ChunkOutcomes(NamedTuple):
    """What one policy did in each scenario of a chunk."""

    cost: Floats  # $/h, with the price of reserve and without penalties
    off_policy_mw: Floats
    spill_mw: Floats
    shed_mw: Floats
    solved: Mask  # where False, the four above mean nothing
    seconds: Floats  # of processor time: the chunk's, shared evenly


class Job:
    """All that a worker needs but the wind. It can be pickled, and shared between threads."""

    def __init__(self, network: Network, wind: Wind, options: Options, plans: Sequence[Plan]) -> None:
        self.network, self.wind, self.options, self.plans = network, wind, options, plans
        # A solver has a workspace, so each thread keeps its own, by plan.
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.network, self.wind, self.options, self.plans)

    def solve(self, plan: int, deviations_mw: Floats) -> ChunkOutcomes:
        solvers: dict[int, RealTime] = vars(self._own).setdefault("solvers", {})
        if plan not in solvers:
            solvers[plan] = self._real_time(self.plans[plan])
        start = time.thread_time()
        # A farm that runs a fixed amount below the wind stops at 0.
        found = solvers[plan].solve(np.maximum(deviations_mw, -self._scheduled(self.plans[plan])))
        cost = found.cost + (self.plans[plan].reserve_cost or 0.0)
        seconds = np.full(len(deviations_mw), (time.thread_time() - start) / len(deviations_mw))
        return ChunkOutcomes(cost, found.off_policy_mw, found.spill_mw, found.shed_mw, found.solved, seconds)

    def _scheduled(self, plan: Plan) -> Floats:
        return np.maximum(self.wind.forecast_mw - np.array(plan.curtailed_mw or 0.0), 0.0)

    def _real_time(self, plan: Plan) -> RealTime:
        network, wind, options = self.network, self.wind.with_forecast(self._scheduled(plan)), self.options
        # Even off its policy, a unit moves no further than its limit on reserve.
        units, most = network.units, reserve_max_mw(network, options.response) / network.base_mva
        p = np.clip(np.array(plan.p_mw) / network.base_mva, units.p_min, units.p_max)
        units = dataclasses.replace(
            units, p_min=np.maximum(units.p_min, p - most), p_max=np.minimum(units.p_max, p + most)
        )
        network = dataclasses.replace(network, units=units)
        return RealTime(
            network, wind, plan.p_mw, plan.beta, limits=options.limits, vref=options.vref, on=plan.on
        )
