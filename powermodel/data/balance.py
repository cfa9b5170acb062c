"""How well the operating point that a case stores satisfies the AC equations."""

import dataclasses
from typing import NamedTuple

import numpy as np

from powermodel.data.arrays import Complexes, Floats, Integers, Mask
from powermodel.data.network import Branches, Network
from powermodel.data.topology import components, is_tie

# Half the last digit of a voltage, a tap or an impedance as PSS/E prints them, and of an angle in radians.
DIGIT, ANGLE_DIGIT = 5e-6, 9e-7
# MVA. The mismatch at which PSS/E's power flow stops.
CONVERGED = 0.1


def branch_outflow(
    branches: Branches, tied: Mask, voltage: Complexes, base_mva: float
) -> tuple[Complexes, Floats, Integers]:
    """The MVA that leave each bus by its branches, the mismatch that rounding explains there, and its group.

    The voltages do not show the flows in ties, so those are left out. The buses that ties join are one group,
    and balance together.
    """
    opened = dataclasses.replace(branches, impedance=np.where(tied, 1e20, branches.impedance))
    y, ends = opened.admittances(), np.array([branches.from_bus, branches.to_bus])
    start, end = voltage[ends]
    flows = np.array([start * (y.ff * start + y.ft * end).conj(), end * (y.tf * start + y.tt * end).conj()])
    error = np.abs(y.ft) * (2 * DIGIT + 2 * ANGLE_DIGIT + DIGIT * ((branches.tap != 1) + np.abs(flows[0])))
    outflow, rounding = np.zeros(len(voltage), complex), np.zeros(len(voltage))
    np.add.at(outflow, ends, flows)
    np.add.at(rounding, ends, np.array([error, error]))
    group = components(len(voltage), ends[:, tied])
    return np.multiply(outflow, base_mva), rounding * base_mva + CONVERGED, group


class Balance(NamedTuple):
    """Of the stored voltages and outputs."""

    mismatch_mva: float  # the largest, among the buses that are beyond rounding if there are any
    bus: int  # its number
    buses_beyond_rounding: int

    def __str__(self) -> str:
        largest = f"{self.mismatch_mva:,.3f} MVA at bus {self.bus}"
        if count := self.buses_beyond_rounding:
            return f"does not balance at {count:,} bus{'es' * (count > 1)}; the worst is {largest}"
        return f"balances to within rounding; the largest mismatch is {largest}"


@np.errstate(all="ignore")  # a stored point may hold anything
def stored_balance(network: Network) -> Balance:
    buses, units, base = network.buses, network.units, network.base_mva
    voltage = buses.vm * np.exp(1j * buses.va)
    outflow, rounding, group = branch_outflow(network.branches, is_tie(network), voltage, base)
    given = network.incidence @ (units.p + 1j * units.q) - buses.load - buses.shunt.conj() * buses.vm**2
    surplus = given * base - outflow
    mismatch = np.hypot(np.bincount(group, surplus.real), np.bincount(group, surplus.imag))[group]
    beyond = ~(mismatch <= np.bincount(group, rounding)[group])
    worst = np.argmax(np.where(beyond, mismatch, 0) if beyond.any() else mismatch)
    return Balance(float(mismatch[worst]), int(buses.number[worst]), int(beyond.sum()))
