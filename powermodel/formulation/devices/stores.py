"""Storage, over all periods of a schedule."""

import numpy as np

from conic.modelling import Affine, Label, Model
from powermodel.data.horizon import Horizon


class Stores:
    """For each period, expressions over the stores: `charge`, `discharge`, and the `energy` at its end.

    `injections` is their power by bus. Energy is in per unit times hours.
    """

    def __init__(self, model: Model, horizon: Horizon, scopes: list[str]) -> None:
        storage, network = horizon.storage, horizon.networks[0]
        base, bus, count = network.base_mva, storage.locate(network), len(storage)
        self.charge, self.discharge, self.energy = (
            [model.variables(count) for _ in scopes] for _ in range(3)
        )
        self.injections = [
            (out - into).sum_by(bus, len(network.buses))
            for into, out in zip(self.charge, self.discharge, strict=True)
        ]
        unknown = np.flatnonzero(np.isnan(horizon.before.energy_mwh))
        free = model.variables(len(unknown))
        model.at_least(free, 0.0)
        model.at_most(free, storage.energy_mwh[unknown] / base)
        held: Affine = free.sum_by(unknown, count) + np.nan_to_num(horizon.before.energy_mwh) / base

        for scope, into, out, energy in zip(scopes, self.charge, self.discharge, self.energy, strict=True):
            part = model.within(scope)
            part.at_least(into, 0.0)
            part.at_least(out, 0.0)
            part.at_most(into + out, storage.power_mw / base, Label("storage power", "bus", "MW"), bus)
            part.equal(energy, held + storage.gain(into, out) * horizon.rules.hours)
            least = horizon.final_mwh / base if scope == scopes[-1] else 0.0
            part.at_least(energy, least, Label("least stored energy", "bus", "MW"), bus)
            part.at_most(energy, storage.energy_mwh / base, Label("storage capacity", "bus", "MW"), bus)
            held = energy
