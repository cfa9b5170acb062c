"""The robust dispatch of one period."""

import pkgutil
from typing import Any

import numpy as np

from conic.modelling import Affine, AssembledModel, Block, Label, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.formulation.devices.farms import Farms
from powermodel.formulation.devices.roster import Roster
from powermodel.formulation.devices.units import Fleet
from powermodel.formulation.networks.base import Injections, NetworkModel
from powermodel.formulation.problems.cost import add_cost, cost_of
from powermodel.formulation.problems.duals import binding
from powermodel.formulation.screening import Screen
from powermodel.formulation.snapshot import Snapshot


class Period:
    """Adds a snapshot's units, wind, network and cost to `model`. It has a `fleet`, `farms` and a `grid`.

    With `interchangeable`, identical units are merged or ordered, so nothing else may tell them apart.
    `other` is the complex power that further devices, such as storage, give each bus.
    """

    def __init__(
        self,
        model: Model,
        snapshot: Snapshot,
        screen: Screen,
        interchangeable: bool | Roster = False,
        other: Affine | None = None,
    ) -> None:
        self.snapshot, self.network, model = snapshot, snapshot.network, model.within(snapshot.name)
        self.fleet = fleet = Fleet(model, snapshot, interchangeable)
        fleet.hold_reserve()
        if fleet.reactive:
            fleet.limit_reactive_power()
        fleet.couple()
        self.farms = farms = Farms(model, snapshot)
        other = Affine.of(np.zeros(len(self.network.buses))) if other is None else other
        covers = snapshot.options.objective == "cover"
        self._cover = _cover_shortfall(model, fleet, farms, other) if covers else None
        self.grid = _network_model(snapshot)(model, snapshot, _injections(fleet, farms, other), screen)
        add_cost(model, fleet)

    def read(
        self, assembly: AssembledModel, x: Floats, z: Floats | None, on: Mask | None = None
    ) -> dict[str, Any]:
        """This period's fields of a `Dispatch`, from the assembled model's solution x and duals z.

        `on` says which of identical units run; by default the first ones do.
        """
        fields = self.fleet.read(x, on) | self.farms.read(x) | self.grid.read(x)
        if z is None:
            return fields | {"price": np.full(len(self.network.buses), np.nan)}
        duals = assembly.duals(z)
        limits = binding(self.snapshot, assembly, x, duals, fields["on"], fields["beta"] != 0)
        return fields | {"price": self._prices(duals), "binding": limits}

    def cost(self, fields: dict[str, Any]) -> float:
        """This period's part of the objective, in $/h, from the fields that were read."""
        return cost_of(self.snapshot, *(fields[name] for name in ("p_mw", "q_mvar", "beta", "on")))

    def _prices(self, duals: dict[Block, Floats]) -> Floats:
        """The cost of one more MW of load, which under `cover` must also be covered."""
        network, by_island = self.network, np.zeros(len(self.network.references))
        if self._cover in duals:
            by_island[self._cover.elements] = duals[self._cover]
        return (duals[self.grid.balance] + by_island[network.buses.island]) / network.base_mva


def _network_model(snapshot: Snapshot) -> type[NetworkModel]:
    network = snapshot.options.kind.network
    return pkgutil.resolve_name(network) if isinstance(network, str) else network


def _injections(fleet: Fleet, farms: Farms, other: Affine) -> Injections:
    network = fleet.network
    p, q, beta = (
        part.sum_by(network.units.bus, len(network.buses)) for part in (fleet.p, fleet.q, fleet.beta)
    )
    return Injections(p + farms.injection + other.real, q + other.imag, beta)


def _cover_shortfall(model: Model, fleet: Fleet, farms: Farms, other: Affine) -> Block:
    """ΣP ≥ load − scheduled wind + S in each island with wind, so that losses count as reserve."""
    policy, buses = fleet.policy, fleet.network.buses
    islands, label = np.flatnonzero(policy.windy), Label("cover of the swing", "island", "MW")
    needed = np.bincount(buses.island, buses.load.real) - policy.forecast + policy.shortfall
    total = fleet.p.sum_by(policy.island, len(needed)) + other.real.sum_by(buses.island, len(needed))
    total -= farms.curtailed.sum_by(policy.farm_island, len(needed))
    return model.at_least(total[islands], needed[islands], label, islands)
