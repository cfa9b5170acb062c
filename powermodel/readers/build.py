"""MATPOWER's tables to a `Network`: what is in service, how it is connected, and whether it makes sense."""

import dataclasses
from enum import IntEnum

import numpy as np

from powermodel.data.arrays import Floats, Integers, Mask, freeze, positions
from powermodel.data.columns import NONE, PQ, PV, REF, Branch, Bus, DcLine, Gen
from powermodel.data.network import Branches, Buses, Network
from powermodel.data.topology import Ties, components, find_ties
from powermodel.data.units import Units
from powermodel.readers.pandapower import fold_conductances
from powermodel.readers.source import CaseRows, Source, listed, read_tables, with_infinities
from powermodel.readers.units import read_curves, read_units, without_noise

UNLIMITED_RATING = 1e10  # MVA; MATPOWER states no limit from here on


def build_network(source: Source, name: str, path: str | None) -> Network:
    tables = read_tables(source)
    buses, gens, branches, lines = (
        CaseRows.all(source, tables, t) for t in ("bus", "gen", "branch", "dcline")
    )
    numbers = _bus_numbers(buses)
    fold_conductances(source, tables)
    live = buses[Bus.BUS_TYPE] != NONE

    def in_service(rows: CaseRows, status: IntEnum, *ends: IntEnum) -> tuple[CaseRows, Integers]:
        """The rows that are switched on and touch no isolated bus, and the bus row at each of their ends."""
        at = np.array([_bus_rows(rows, end, numbers) for end in ends])
        on = (rows[status] > 0) & live[at].all(axis=0)
        return rows.where(on), at[:, on]

    status = branches[Branch.BR_STATUS]
    branches.check(~np.isin(status, (0, 1)), lambda k: f"BR_STATUS is {status[k]:g}, not 0 or 1")
    branches, ends = in_service(branches, Branch.BR_STATUS, Branch.F_BUS, Branch.T_BUS)
    gens, gen_at = in_service(gens, Gen.GEN_STATUS, Gen.GEN_BUS)
    lines, line_at = in_service(lines, DcLine.BR_STATUS, DcLine.F_BUS, DcLine.T_BUS)
    if not len(gens):
        source.refuse("gen", "no generator is in service")

    island = components(len(buses), ends)
    supplied = _supplied(island, gen_at[0], line_at)
    _leave_out(buses.where(live & ~supplied), island[live & ~supplied])
    buses, index = buses.where(supplied), np.cumsum(supplied) - 1
    branches, ends = branches.where(supplied[ends[0]]), ends[:, supplied[ends[0]]]
    lines, line_at = lines.where(supplied[line_at[0]]), line_at[:, supplied[line_at[0]]]
    island = np.unique(island[supplied], return_inverse=True)[1]

    units, dc_lines = read_units(tables, gens, lines, index[np.concatenate([*gen_at, *line_at])])
    units, curves = read_curves(gens, units, tables.base_mva)
    network = Network(
        name=name,
        base_mva=tables.base_mva,
        buses=_buses(buses, island, tables.base_mva),
        branches=_branches(branches, index[ends], tables.base_mva),
        units=units,
        dc_lines=dc_lines,
        references=_references(buses, island, units),
        curves=curves,
        has_costs=len(tables.gencost) > 0,
        tables=tables,
        path=path,
    )
    _refuse_short_circuits(network, branches)
    further = _further_references(network, buses)
    network = dataclasses.replace(network, further_references=further, notes=tuple(source.notes))
    freeze(network)
    return network


def first_fingerprint(network: Network) -> str:
    """The fingerprint in results of the first release, which read limits as they are written, and neither
    capability curves nor further references."""
    buses, units, base = network.buses, network.units, network.base_mva

    def limit(column: IntEnum, read: Floats) -> Floats:
        real = units.is_generator
        return np.append(with_infinities(network.tables.gen[units.row[real], column]) / base, read[~real])

    v_min, v_max = with_infinities(network.tables.bus[buses.row[:, None], [Bus.VMIN, Bus.VMAX]]).T
    return dataclasses.replace(
        network,
        buses=dataclasses.replace(buses, v_min=np.maximum(v_min, 0), v_max=v_max),
        units=dataclasses.replace(
            units,
            p_min=limit(Gen.PMIN, units.p_min),
            p_max=limit(Gen.PMAX, units.p_max),
            q_min=limit(Gen.QMIN, units.q_min),
            q_max=limit(Gen.QMAX, units.q_max),
        ),
        further_references=network.references[:0],
        curves=None,
    ).fingerprint


def _refuse_short_circuits(network: Network, branches: CaseRows) -> None:
    if len(ideal := np.flatnonzero(network.branches.impedance == 0)):
        ties = Ties(network, ideal)
        branches.where(ties.chords).check(
            ties.mismatch != 0,
            "it closes a loop of branches with no impedance whose taps or shifts do not cancel, "
            "which is a short circuit",
        )


def _bus_numbers(buses: CaseRows) -> Floats:
    if not len(buses):
        buses.source.refuse("bus", "the bus table is empty")
    numbers, kind = buses[Bus.BUS_I], buses[Bus.BUS_TYPE]
    buses.check(
        (numbers < 0) | (numbers > 2**53) | (numbers != np.round(numbers)),
        lambda k: f"{numbers[k]:g} is not a bus number",
    )
    first = positions(numbers, numbers)
    buses.check(first != buses.row, lambda k: f"bus {numbers[k]:.0f} is already in row {first[k] + 1}")
    buses.check(~np.isin(kind, (PQ, PV, REF, NONE)), lambda k: f"BUS_TYPE is {kind[k]:g}, not 1, 2, 3 or 4")
    return numbers


def _bus_rows(rows: CaseRows, column: IntEnum, numbers: Floats) -> Integers:
    wanted = rows[column]
    found = positions(numbers, wanted)
    rows.check(found < 0, lambda k: f"unknown bus {wanted[k]:.16g}: it is not in the bus table")
    return found


def _supplied(island: Integers, gen_at: Integers, line_at: Integers) -> Mask:
    """The buses that some generator reaches, through branches and DC lines."""
    system = components(island.max() + 1, island[line_at])[island]
    return np.isin(system, system[gen_at])


def _leave_out(dead: CaseRows, island: Integers) -> None:
    """Buses that no generator reaches have no voltage. That is harmless only if they have no load."""
    numbers = dead[Bus.BUS_I]
    dead.check(
        (dead[Bus.PD] != 0) | (dead[Bus.QD] != 0),
        lambda k: (
            f"bus {numbers[k]:.0f} has load, but its island ({listed(numbers[island == island[k]])}) has "
            "no source: no generator in service reaches it; give its buses type 4 to leave them out"
        ),
    )
    if len(dead):
        dead.source.notes.append(
            f"left out, having neither load nor a path to a generator: {listed(numbers)}"
        )


def _references(buses: CaseRows, island: Integers, units: Units) -> Integers:
    """In each island the first bus of type 3, or failing that the bus of the largest unit."""
    numbers, marked = buses[Bus.BUS_I], buses[Bus.BUS_TYPE] == REF
    by_size = np.lexsort((-units.p_max, ~units.is_generator))
    candidates = np.concatenate([np.flatnonzero(marked), units.bus[by_size]])
    references = candidates[np.unique(island[candidates], return_index=True)[1]]
    if len(chosen := references[~marked[references]]):
        buses.source.notes.append(
            f"taken as the reference of an island that has none: {listed(numbers[chosen])}"
        )
    return references


def _further_references(network: Network, buses: CaseRows) -> Integers:
    """The other buses of type 3, but for those whose angle a tie to an earlier one already fixes."""
    further = np.setdiff1d(np.flatnonzero(buses[Bus.BUS_TYPE] == REF), network.references)
    if len(further) and (ties := find_ties(network)):
        marked = np.append(network.references, further)
        at_root = (network.buses.va - ties.forest.potentials(network.branches.shift))[marked]
        _, first, tree = np.unique(ties.forest.root[marked], return_index=True, return_inverse=True)
        implied = np.abs(np.exp(1j * (at_root - at_root[first][tree])) - 1) < 1e-6
        implied[first] = False
        further = np.setdiff1d(further, marked[implied])
    if len(further):
        buses.source.notes.append(
            "an island has several references, so the angle is also fixed at "
            f"{listed(network.buses.number[further])}, which restricts the flow between them; "
            "type 2 would leave it free"
        )
    return further


def _buses(buses: CaseRows, island: Integers, base_mva: float) -> Buses:
    v_min, v_max = without_noise(*buses.interval(Bus.VMIN, Bus.VMAX))
    buses.check(v_max <= 0, lambda k: f"VMAX is {v_max[k]:g}; it must be positive")
    return Buses(
        row=buses.row,
        number=buses[Bus.BUS_I].astype(np.int64),
        island=island,
        load=np.divide(buses[Bus.PD] + 1j * buses[Bus.QD], base_mva),
        shunt=np.divide(buses[Bus.GS] + 1j * buses[Bus.BS], base_mva),
        v_min=np.maximum(v_min, 0),
        v_max=v_max,
        vm=buses.hint(Bus.VM, 1),
        va=np.radians(buses.hint(Bus.VA, 0)),
    )


def _branches(branches: CaseRows, ends: Integers, base_mva: float) -> Branches:
    branches.check(ends[0] == ends[1], lambda k: f"both ends are at bus {branches[Branch.F_BUS][k]:.0f}")
    ratio, rating = branches[Branch.TAP], branches.limit(Branch.RATE_A)
    branches.check(
        (ratio != 0) & (ratio < 1e-100), lambda k: f"TAP is {ratio[k]:g}; it must be positive, or 0"
    )
    branches.check(rating < 0, lambda k: f"RATE_A is {rating[k]:g}; it must be positive, or 0 for no limit")
    low, high = branches.interval(Branch.ANGMIN, Branch.ANGMAX)
    unset = (low == 0) & (high == 0)
    return Branches(
        row=branches.row,
        from_bus=ends[0],
        to_bus=ends[1],
        impedance=branches[Branch.BR_R] + 1j * branches[Branch.BR_X],
        charging=branches[Branch.BR_B],
        ratio=np.where(ratio == 0, 1.0, ratio),
        shift=np.radians(branches[Branch.SHIFT]),
        rating=np.where((rating == 0) | (rating >= UNLIMITED_RATING), np.inf, rating / base_mva),
        angle_min=np.where(unset | (low <= -360), -np.inf, np.radians(low)),
        angle_max=np.where(unset | (high >= 360), np.inf, np.radians(high)),
    )
