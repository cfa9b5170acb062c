"""Batteries and other stores of energy, in MW and MWh."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers, freeze
from powermodel.data.network import Network

COLUMNS = ("bus", "power_mw", "energy_mwh", "efficiency", "initial_mwh")


def _none() -> Any:
    return field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Storage:
    """Stores that give no reactive power and take no share of the wind's error. `Storage()` is none."""

    bus: Integers = _none()  # as the case file numbers them
    power_mw: Floats = _none()  # the most that charge and discharge may add up to
    energy_mwh: Floats = _none()
    efficiency: Floats = _none()  # of a round trip; its root applies each way
    initial_mwh: Floats = _none()
    names: tuple[str, ...] = ()
    path: str | None = None  # the file and each store's line in it, for messages
    lines: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        state = vars(self)
        state.update({name: np.array(state[name], dtype=float, ndmin=1) for name in COLUMNS})
        state["names"] = self.names or ("",) * len(self)
        for name in COLUMNS:
            for store in np.flatnonzero(~((state[name] >= 0) & (state[name] < 1e12))):
                self._refuse(store, f"{name} is {state[name][store]:g}, which is negative or not usable")
        for store in np.flatnonzero(self.bus % 1):
            self._refuse(store, f"{self.bus[store]:g} is not a bus number")
        for store in np.flatnonzero((self.efficiency == 0) | (self.efficiency > 1)):
            self._refuse(store, f"efficiency is {self.efficiency[store]:g}; give a share such as 0.85")
        for store in np.flatnonzero(self.initial_mwh > self.energy_mwh):
            held, most = self.initial_mwh[store], self.energy_mwh[store]
            self._refuse(store, f"initial_mwh is {held:g}, above its energy_mwh of {most:g}")
        state["bus"] = self.bus.astype(np.int64)
        freeze(self)

    def __len__(self) -> int:
        return len(self.bus)

    def title(self, store: int) -> str:
        """What messages call a store."""
        return f"storage {self.names[store] or store + 1}"

    def locate(self, network: Network) -> Integers:
        """Each store's index among the network's buses."""
        index = network.buses.find(self.bus)
        for store in np.flatnonzero(index < 0):
            self._refuse(store, f"bus {self.bus[store]} is not in service in {network.name}")
        return index

    def gain(self, charge: Any, discharge: Any) -> Any:
        """The rate at which each store fills."""
        one_way = np.sqrt(self.efficiency)
        return charge * one_way - discharge / one_way

    def _refuse(self, store: int | np.integer, cause: str) -> NoReturn:
        line = self.lines[store] if self.lines else None
        raise InputError(f"{self.title(int(store))}: {cause}", self.path, line)
