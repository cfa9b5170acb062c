"""The convex models' part in an AC schedule: its bound, and a first schedule."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conic import Status
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.horizon import Horizon
from powermodel.data.network import Network
from powermodel.data.schedule import Stage, with_injections
from powermodel.formulation.devices.roster import Roster
from powermodel.scheduling.model import DayModel, Point
from powermodel.scheduling.search import FEW_INTEGERS, DaySearch
from powermodel.scheduling.window import Stages, Window

# The plan may take this share of the time. Mending will move its cost by more than this gap anyway.
SHARE, GAP = 0.15, 1e-2
# Invented losses above this share of the load make a plan misleading.
BURNT = 2e-3
# A cautious plan leaves this share of each ramp unused, and withstands a set that is larger by twice that.
CAUTION = 0.05


class Plan(NamedTuple):
    """It has no `stages` if none was found. Only the status "infeasible" then proves that there is none."""

    status: Status
    bound: float
    roster: Roster
    stages: tuple[Stage, ...] = ()


def plan(window: Window) -> Plan:
    """The soc model gives the bound and the losses. The plan is its own, or the dc model's with those losses.

    The latter is far quicker to search, and cannot burn power to get round a ramp or a minimum output.
    A schedule that the window has from an earlier run is the plan as it stands.
    """
    horizon, watch = _in_soc(window.horizon), window.watch
    seconds, model = window.seconds and SHARE * window.seconds, DayModel(horizon, watch)
    roster, search = model.build.day.commitment.roster, DaySearch(model, Window(horizon, watch, seconds))

    def own(status: Status) -> Plan:
        return Plan(status, search.window.bound, roster, search.window.stages)

    if window.stages:
        return Plan(Status.limit, model.relax().bound, roster, window.stages)
    if is_small := len(model.most) < FEW_INTEGERS:
        found = own(search.run())
        if not (search.best and any(_burns_power(stage.dispatch) for stage in found.stages)):
            return found
        point = search.best
    elif (point := model.relax()).found:
        found = Plan(point.status, point.bound, roster)
    else:
        return Plan(point.status, point.bound, roster)
    if stages := _searched(_linear(horizon, point), window, roster):
        return found._replace(stages=stages)
    return found if is_small else own(search.run(prove=False))


def cautious_plan(window: Window, first: Plan) -> Plan:
    """A plan with room to spare, for when the first has used ramps or stores too exactly to hold in AC."""
    horizon, rules = _in_soc(window.horizon), copy.copy(window.horizon.rules)
    rules.ramp = rules.ramp * (1 - CAUTION)
    options = dataclasses.replace(horizon.options, gamma=horizon.options.gamma * (1 + 2 * CAUTION))
    if not (root := DayModel(horizon, window.watch).relax()).found:
        return first._replace(stages=())
    linear = _linear(dataclasses.replace(horizon, rules=rules, options=options), root)
    return first._replace(stages=_searched(linear, window, first.roster))


def _in_soc(horizon: Horizon) -> Horizon:
    return dataclasses.replace(horizon, options=dataclasses.replace(horizon.options, bound=None))


def _searched(linear: Horizon, window: Window, roster: Roster) -> Stages:
    own = Window(linear, window.watch, window.seconds and SHARE * window.seconds)
    DaySearch(DayModel(linear, window.watch), own).run(prove=False)
    return tuple(_restated(own.stages, window.horizon, roster)) if own.stages else ()


def _burns_power(dispatch: Dispatch) -> bool:
    load_mw = np.abs(dispatch.network.buses.load.real).sum() * dispatch.network.base_mva
    return bool(dispatch.exactness and dispatch.exactness.invented_loss_mw > BURNT * load_mw)


def _linear(horizon: Horizon, root: Point) -> Horizon:
    networks = []
    for period in root.build.day.periods:
        network, buses = period.network, np.arange(len(period.network.buses))
        networks.append(with_injections(network, buses, -_losses_mw(network, **period.grid.read(root.x))))
    options = dataclasses.replace(horizon.options, model="dc", gap=max(horizon.options.gap, GAP))
    return dataclasses.replace(horizon, networks=tuple(networks), options=options)


def _losses_mw(network: Network, vm_pu: Floats, flow_from_mva: Floats, **_: object) -> Floats:
    """Those that the flows would cause, half at each end. The relaxation's own may be invented."""
    branches = network.branches
    squared = np.abs(flow_from_mva / network.base_mva / vm_pu[branches.from_bus]) ** 2
    half = branches.impedance.real * squared * network.base_mva / 2
    return np.bincount(np.append(branches.from_bus, branches.to_bus), np.tile(half, 2), len(vm_pu)).astype(
        float
    )


def _restated(stages: Stages, horizon: Horizon, roster: Roster) -> Iterator[Stage]:
    """With the true loads. A unit that only the dc model may switch off is on."""
    bus = horizon.storage.locate(horizon.networks[0])
    for stage, true in zip(stages, horizon.networks, strict=True):
        network = with_injections(true, bus, stage.discharge_mw - stage.charge_mw)
        dispatch = dataclasses.replace(
            stage.dispatch, network=network, on=stage.dispatch.on | ~roster.switchable
        )
        yield stage._replace(dispatch=dispatch, fingerprint=true.fingerprint)
