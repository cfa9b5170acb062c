"""A power network as the models see it: frozen arrays, per unit, in-service elements in file order.

Powers are per unit on `base_mva`, angles are radians, costs are $/h of per-unit power, and a limit that
does not exist is -inf or inf. `bus` fields index `Buses`; `row` fields index the source table, from 0.

Generators, dispatchable loads and the two terminals of each DC line are all `Units`: something that injects
p + jq at a bus, within a box, at a cost. What else defines them is the linear system `Network.coupling`.
So a model needs no special cases:

    minimise    units.p_cost(p) + units.q_cost(q)
    subject to  units.p_min <= p <= units.p_max,  units.q_min <= q <= units.q_max
                each (p, q) within `network.curves`, if there are any
                coupling.p @ p + coupling.q @ q == coupling.rhs
                network.incidence @ (p + jq) - buses.load - conj(buses.shunt) |V|^2 == flow out of each bus

A model without reactive power keeps the first `len(dc_lines)` coupling rows, which hold p alone.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from powermodel.data.arrays import Complexes, Floats, Integers, Mask, digest, positions
from powermodel.data.terms import UnitTerms
from powermodel.data.units import Cost, Curves, DcLines, Units

# The field in which a saved case lists the wind that is already off its loads.
NETTED_WIND = "netted_wind"
# The field that lists the part of the buses' GS and BS that belongs to each branch, at its from and to ends.
BRANCH_SHUNT = "branch_shunt"
# Per unit. This ties two voltages together, and still leaves the neighbours' admittances some digits.
LEAST_IMPEDANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Buses:
    row: Integers
    number: Integers  # as the file calls it
    island: Integers  # index into Network.references; DC lines do not join islands
    load: Complexes
    shunt: Complexes  # admittance g + jb: the bus consumes conj(shunt)·|V|², and g in the DC model
    v_min: Floats  # at least 0
    v_max: Floats
    vm: Floats  # the file's operating point, which need not be feasible
    va: Floats

    def __len__(self) -> int:
        return len(self.row)

    def find(self, numbers: ArrayLike) -> Integers:
        """The index of each bus number, or -1 where no bus in service has it."""
        return positions(self.number, numbers)


class Admittances(NamedTuple):
    """The currents into a branch are ff·V_from + ft·V_to at one end and tf·V_from + tt·V_to at the other."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


@dataclass(frozen=True, eq=False)
class Branches:
    """MATPOWER's branch: an ideal transformer at the from end, then a π section. Its ends differ."""

    row: Integers
    from_bus: Integers
    to_bus: Integers
    impedance: Complexes  # r + jx; either part may be negative or 0
    charging: Floats  # total susceptance, half at each end of the π section
    ratio: Floats  # positive; 1 for a line
    shift: Floats
    rating: Floats  # positive
    angle_min: Floats  # limits on va[from_bus] - va[to_bus]
    angle_max: Floats

    def __len__(self) -> int:
        return len(self.row)

    @property
    def tap(self) -> Complexes:
        """T, such that the π section sees V_from / T."""
        return self.ratio * np.exp(1j * self.shift)

    @property
    def series(self) -> Complexes:
        """The impedance, never 0. Branches with none share a flow as equal reactances do."""
        return np.where(np.abs(self.impedance) < LEAST_IMPEDANCE, 1j * LEAST_IMPEDANCE, self.impedance)

    def admittances(self) -> Admittances:
        series, tap = 1 / self.series, self.tap
        own = series + 0.5j * self.charging
        return Admittances(np.divide(own, self.ratio**2), -series / tap.conj(), -series / tap, own)


class Coupling(NamedTuple):
    """p @ (the units' p) + q @ (the units' q) == rhs: a row for each DC line, then for each power factor."""

    p: sp.csr_array
    q: sp.csr_array
    rhs: Floats


@dataclass(frozen=True, eq=False)
class Tables:
    """MATPOWER's tables as the source gives them: every row, in MW and degrees. One not given has no rows."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    dcline: Floats
    dclinecost: Floats
    extras: dict[str, object]  # fields that no model reads, such as bus_name, kept for saving

    @property
    def netted_wind(self) -> Floats:
        """A row of bus and MW for each forecast that was taken off the loads when the case was saved."""
        farms = self.extras.get(NETTED_WIND)
        if isinstance(farms, np.ndarray) and farms.shape[1:] == (2,) and farms.dtype.kind in "iuf":
            return farms
        return np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Network:
    """A case as the models see it: read-only arrays, per unit, of the elements in service, in file order."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    dc_lines: DcLines
    references: Integers  # one bus for each island, whose angle stays at buses.va; every island has a unit
    has_costs: bool  # if not, all costs are zero and there is nothing to optimise
    tables: Tables
    path: str | None = None  # for messages
    notes: tuple[str, ...] = ()  # what the reader decided for the user, to be shown as warnings
    # An island's other buses of type 3. Their angles too stay at buses.va, in a dispatch.
    further_references: Integers = dataclasses.field(default_factory=lambda: np.zeros(0, np.int64))
    curves: Curves | None = None
    terms: UnitTerms | None = None  # from `--units`, and no part of the fingerprint: a dispatch stores them
    time: str | None = None  # of the period, if a series gave the loads and limits

    @property
    def title(self) -> str:
        """The name, and the time if there is one."""
        return f"{self.name} at {self.time}" if self.time else self.name

    @property
    def all_references(self) -> Integers:
        return np.append(self.references, self.further_references)

    @property
    def p_range(self) -> tuple[Floats, Floats]:
        """The limits on the units' p in a model with reactive power."""
        return self.curves.p_range(self.units) if self.curves else (self.units.p_min, self.units.p_max)

    def running(self, on: Mask) -> "Network":
        """The network with the units that are not `on` held at zero."""
        box: dict[str, Any] = {
            name: np.where(on, getattr(self.units, name), 0.0)
            for name in ("p_min", "p_max", "q_min", "q_max")
        }
        curves = self.curves.where(on[self.curves.unit]) if self.curves else None
        return dataclasses.replace(self, units=dataclasses.replace(self.units, **box), curves=curves)

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Buses by units: sums the units' injections at each bus."""
        count = len(self.units)
        return sp.csr_array((np.ones(count), (self.units.bus, np.arange(count))), (len(self.buses), count))

    @cached_property
    def coupling(self) -> Coupling:
        """The equations that join each DC line's ends, and that keep each load's power factor."""
        lines, loads = self.dc_lines, np.flatnonzero(self.units.q_per_p)
        shape = (len(lines) + len(loads), len(self.units))
        line_rows, load_rows = np.split(np.arange(shape[0]), [len(lines)])
        rows = np.concatenate([line_rows, line_rows, load_rows])
        columns = np.concatenate([lines.from_unit, lines.to_unit, loads])
        values = np.concatenate([1 - lines.loss_rate, np.ones(len(lines)), -self.units.q_per_p[loads]])
        return Coupling(
            p=sp.csr_array((values, (rows, columns)), shape),
            q=sp.csr_array((np.ones(len(loads)), (load_rows, loads)), shape),
            rhs=np.concatenate([-lines.loss_fixed, np.zeros(len(loads))]),
        )

    @cached_property
    def admittance(self) -> sp.csr_array:
        """The bus admittance matrix, with the bus shunts. Its diagonal is stored in full."""
        start, end, own = self.branches.from_bus, self.branches.to_bus, np.arange(len(self.buses))
        rows, columns = (
            np.concatenate([start, start, end, end, own]),
            np.concatenate([start, end] * 2 + [own]),
        )
        values = np.concatenate([*self.branches.admittances(), self.buses.shunt])
        return sp.csr_array((values, (rows, columns)), (len(own), len(own)))

    @cached_property
    def end_shunts(self) -> Complexes:
        """The part of the bus shunts that each branch owns at its from and to ends, and is lost with it."""
        given = self.tables.extras.get(BRANCH_SHUNT)
        if given is None:
            return np.zeros((len(self.branches), 2), complex)
        return np.array(given, dtype=float, order="C").view(complex)[self.branches.row] / self.base_mva

    @cached_property
    def fingerprint(self) -> str:
        """A digest of what defines the problem: not the name, the layout or the operating point."""
        parts = (self.buses, self.branches, self.units, self.dc_lines, self.curves)
        arrays = [array for part in parts if part is not None for array in _defining_arrays(part)]
        if len(further := self.further_references):
            arrays += [further, self.buses.va[self.all_references]]
        return digest(self.base_mva, self.references, *arrays)


def _defining_arrays(part: Buses | Branches | Units | DcLines | Cost | Curves) -> Iterator[np.ndarray]:
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if isinstance(value, Cost):
            yield from _defining_arrays(value)
        elif field.name not in ("row", "vm", "va", "p", "q", "v_set"):
            yield value
