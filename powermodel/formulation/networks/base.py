"""What every form of the power flow provides."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from conic.modelling import Affine, Block, Model
from powermodel.data.arrays import Floats
from powermodel.formulation.screening import Screen
from powermodel.formulation.snapshot import Snapshot


class Injections(NamedTuple):
    """What the devices give each bus, per unit: power at the forecast, and the share of any shortfall."""

    p: Affine
    q: Affine
    beta: Affine


class NetworkModel(ABC):
    """One snapshot of a network in `model`. A subclass says how power flows; `register_model` names it."""

    def __init__(self, model: Model, snapshot: Snapshot, injections: Injections, screen: Screen) -> None:
        self.model, self.injections = model.within(snapshot.name), injections
        self.network, self.options, self.policy = snapshot.network, snapshot.options, snapshot.policy
        self.balance = self.add_power_flow()
        self.add_limits(screen)

    @abstractmethod
    def add_power_flow(self) -> Block:
        """Add the variables and equations. Return each bus's row supply == load, whose dual is its LMP."""

    @abstractmethod
    def add_limits(self, screen: Screen) -> None:
        """Add the limits, each with a `Label`: to the model, or lazily through `screen`."""

    @abstractmethod
    def read(self, x: Floats) -> dict[str, Any]:
        """The network's fields of a `Dispatch`: `vm_pu`, `va_deg`, `flow_from_mva` and `flow_to_mva`."""
