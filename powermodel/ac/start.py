"""Points from which to start the AC-OPF.

Across a branch of tiny impedance, a small error in a voltage is a huge flow. So both starts fit the voltages
to the branches by least squares, weighted by admittance.
"""

from typing import NamedTuple

import numpy as np

from conic.nlp import Program
from powermodel.ac import grid
from powermodel.data.arrays import Complexes, Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.topology import TIE, unwind


class Start(NamedTuple):
    """Per unit, and in radians."""

    vm: Floats
    va: Floats
    power: Complexes  # of each unit


def from_relaxation(relaxed: Dispatch) -> Start:
    """The relaxation's outputs and magnitudes, with the angles that come nearest to giving its flows."""
    network, vm = relaxed.network, relaxed.vm_pu
    branches, y = network.branches, network.branches.admittances()
    flow = relaxed.flow_from_mva / network.base_mva
    product = (flow - y.ff.conj() * vm[branches.from_bus] ** 2) / y.ft.conj()
    # Measured from the phase shift, a difference is far from the jump at ±180°.
    va = _fit_angles(network, branches.shift + np.angle(product / branches.tap))
    return Start(vm, va, grid.joined(relaxed.p_mw / network.base_mva, relaxed.q_mvar / network.base_mva))


def flat(network: Network, vref: float | None) -> Start:
    """Outputs in the middle of their ranges, and voltages near 1 that drive as little flow as they can."""
    branches, units = network.branches, network.units
    program = Program()
    vm = program.variables(len(network.buses), *grid.voltage_limits(network, vref), 1.0)
    drop, sag = vm[branches.from_bus] / branches.ratio - vm[branches.to_bus], vm - 1.0
    program.minimise((drop * drop / _lengths(network)).sum() + (sag * sag).sum(), 1.0)
    power = grid.joined(_middle(units.p_min, units.p_max), _middle(units.q_min, units.q_max))
    return Start(program.solve(tol=1e-4).value(vm), _fit_angles(network, branches.shift), power)


def _fit_angles(network: Network, differences: Floats) -> Floats:
    program, branches = Program(), network.branches
    va = grid.angles(program, network, network.buses.va[network.references][network.buses.island])
    error = va[branches.from_bus] - va[branches.to_bus] - unwind(network, differences)
    program.minimise(error * error / _lengths(network), 1.0)
    return program.solve(tol=1e-4).value(va)


def _lengths(network: Network) -> Floats:
    return np.maximum(abs(network.branches.impedance), TIE)


def _middle(lower: Floats, upper: Floats) -> Floats:
    closed = np.isfinite(lower) & np.isfinite(upper)
    return np.clip((np.where(closed, lower, 0.0) + np.where(closed, upper, 0.0)) / 2, lower, upper)
