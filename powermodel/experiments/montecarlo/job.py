"""What a worker does: the real-time problem of one policy, for one chunk of scenarios."""

import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from powermodel.ac.realtime import RealTime
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Floats, Mask, Network
from powermodel.data.options import Options
from powermodel.data.wind import Wind


class Plan(NamedTuple):
    """One model's policy at one Γ. The lists follow the network's units, and are empty if it found none."""

    model: str
    gamma: float
    status: str
    p_mw: list[float]
    beta: list[float]
    on: list[bool]

    @classmethod
    def of(cls, dispatch: Dispatch) -> "Plan":
        arrays = (dispatch.p_mw.tolist(), dispatch.beta.tolist(), dispatch.on.tolist())
        return cls(dispatch.options.model, dispatch.options.gamma, str(dispatch.status), *arrays)

    @property
    def found(self) -> bool:
        return len(self.p_mw) > 0


class ChunkOutcomes(NamedTuple):
    """What one policy did in each scenario of a chunk."""

    cost: Floats  # $/h, without penalties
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
            *_, p_mw, beta, on = self.plans[plan]
            limits, vref = self.options.limits, self.options.vref
            solvers[plan] = RealTime(self.network, self.wind, p_mw, beta, limits=limits, vref=vref, on=on)
        start = time.thread_time()
        found = solvers[plan].solve(deviations_mw)
        seconds = np.full(len(deviations_mw), (time.thread_time() - start) / len(deviations_mw))
        return ChunkOutcomes(
            found.cost, found.off_policy_mw, found.spill_mw, found.shed_mw, found.solved, seconds
        )
