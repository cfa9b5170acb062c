"""An independent power flow: PYPOWER's admittances and Newton's method, in loops for α and the limits."""

from typing import NamedTuple

import numpy as np
from pypower.api import makeYbus, newtonpf, ppoption

OPTIONS = ppoption(VERBOSE=0, PF_TOL=1e-10, PF_MAX_IT=30)


class Judged(NamedTuple):
    voltage: np.ndarray
    output: np.ndarray  # per unit
    released: int  # buses that have let go of their set-points
    excess: dict  # the largest of each kind, per unit

    @property
    def worst(self):
        return max(self.excess.values())


def judge(dispatch, error_mw, lost=None, emergency=1.0):
    """With a row from 1 that is `lost`, ratings are `emergency` times RATE_A, and angles are free."""
    network, wind = dispatch.network.running(dispatch.on), dispatch.wind
    buses, units, base, references = network.buses, network.units, network.base_mva, network.references
    bus, branch = network.tables.bus[buses.row].copy(), network.tables.branch[network.branches.row].copy()
    bus[:, 0], branch[:, 0], branch[:, 1] = (
        range(len(bus)),
        network.branches.from_bus,
        network.branches.to_bus,
    )
    if lost:
        branch[network.branches.row == lost - 1, 10], branch[:, 5] = 0, emergency * branch[:, 5]
    y_bus, y_from, y_to = makeYbus(base, bus, branch)

    def at_buses(values, where=units.bus):
        total = np.zeros(len(bus), np.asarray(values).dtype)
        np.add.at(total, where, values)
        return total

    given = (
        at_buses(dispatch.wind_mw + error_mw, wind.locate(network)) / base
        - (bus[:, 2] + 1j * bus[:, 3]) / base
    )
    q_min, q_max = (
        at_buses(np.where(units.q_per_p == 0, limit, 0.0)) for limit in (units.q_min, units.q_max)
    )
    setpoint, side = dispatch.vm_pu, np.where(q_min < q_max, 0, 1)
    voltage, alpha = setpoint * np.exp(1j * np.radians(dispatch.va_deg)), np.zeros(len(references))
    for _ in range(300):
        if side[references].any():
            # Move each island's reference to a bus that holds its voltage.
            references = np.array(
                [np.flatnonzero((buses.island == k) & (side == 0))[0] for k in range(len(alpha))]
            )
        output = dispatch.p_mw / base + dispatch.beta * alpha[buses.island[units.bus]]
        power = given + at_buses(output * (1 + 1j * units.q_per_p))
        limit = np.select([side > 0, side < 0], [q_max, q_min], 0.0)
        voltage = np.where(side == 0, setpoint * voltage / abs(voltage), voltage)
        free = ~np.isin(np.arange(len(bus)), references)
        kinds = references, np.flatnonzero(free & (side == 0)), np.flatnonzero(side != 0)
        voltage, converged, _ = newtonpf(y_bus, power + 1j * limit, voltage, *kinds, OPTIONS)
        assert converged
        needed = voltage * (y_bus @ voltage).conj() - power
        alpha += needed[references].real
        if abs(needed[references].real).max() > 1e-8:
            continue
        wanted = np.select([needed.imag > q_max + 1e-7, needed.imag < q_min - 1e-7], [1, -1], side)
        wanted[(q_min < q_max) & (side * (abs(voltage) - setpoint) > 1e-7)] = 0
        if (wanted == side).all():
            break
        side = wanted
    else:
        raise AssertionError("the judge did not converge")

    ends = branch[:, :2].astype(int).T
    flows = np.array(
        [voltage[end] * (y @ voltage).conj() for end, y in zip(ends, (y_from, y_to), strict=True)]
    )
    size = abs(flows if dispatch.options.limits == "apparent" else flows.real)
    angle = np.angle(voltage[ends[0]] / voltage[ends[1]])
    excess = {
        "voltage": np.maximum(abs(voltage) - bus[:, 11], bus[:, 12] - abs(voltage)).max(),
        "rating": (size - np.where(branch[:, 5] > 0, branch[:, 5] / base, np.inf)).max(),
        "output": np.maximum(output - units.p_max, units.p_min - output).max(),
        "angle": np.maximum(angle - network.branches.angle_max, network.branches.angle_min - angle).max(),
    }
    excess["angle"] = -np.inf if lost else excess["angle"]
    return Judged(voltage, output, int(((side != 0) & (q_min < q_max)).sum()), excess)
