"""DC lines at their schedules. Voltages are in kV and currents in kA, so powers are in MW.

The line-commutated converter is that of Kundur, Power System Stability and Control, chapter 10.
"""

from typing import NamedTuple

import numpy as np

from powermodel.data.arrays import Floats
from powermodel.data.columns import Bus
from powermodel.readers.psse.draft import Draft, Injection, Link
from powermodel.readers.psse.records import Records
from powermodel.readers.sheets.sheet import quoted

# How far, as a share of its power, the stored voltages may move a converter's P from its estimate.
LEEWAY = 0.15
# A solved case may pass ANMX, with its tap at an end. An angle beyond this says that the tap is not solved.
PLAUSIBLE_ANGLE = np.radians(40)


class Converter(NamedTuple):
    """Line-commutated bridges in series. A rectifier's current is positive, and an inverter's negative."""

    bus: int
    ideal: float  # the DC voltage with no load and no delay, at the stored AC voltage and tap
    overlap: float  # the ohms by which commutation lowers it
    resistance: float
    least: float  # the smallest angle of firing or of extinction, in radians
    most: float

    def injection(self, voltage: float, current: float) -> Injection:
        internal = voltage + self.resistance * current
        p = voltage * current  # in PSS/E the resistance moves the angles, and takes no power
        drop, leeway = self.overlap * abs(current), LEEWAY * abs(p)
        stored = max(np.arccos(np.clip((internal + drop) / self.ideal, 0.05, 1)), self.least)
        angle = stored if stored <= PLAUSIBLE_ANGLE else self.most
        q, at_stored = (abs(p) * _q_per_p(a, (internal - drop) / (internal + drop)) for a in (angle, stored))
        # Series capacitors, which the estimate leaves out, lower Q.
        return Injection(self.bus, -p - 1j * q, -p - leeway - 1j * max(2 * at_stored, abs(p)), -p + leeway)


def _q_per_p(start: float, cosines: float) -> float:
    """Of a bridge whose overlap starts at an angle α, and ends where the cosine is `cosines` times cos α."""
    end = np.arccos(np.clip(np.cos(start) * cosines, -1, 1))
    if not end - start > 1e-6:
        return np.tan(start)
    return (2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)) / (np.cos(2 * start) - np.cos(2 * end))


def _converters(draft: Draft, records: Records) -> list[Converter]:
    at, bridges = draft.locate(records, "I"), records.positive("N")
    valve = (
        draft.bus[Bus.VM][at]
        * np.abs(records.numbers("EBAS"))
        * records.positive("TR", 1)
        / records.positive("TAP", 1)
    )
    least = np.clip(records.numbers("ANMN", 0), 0, 80)
    most = np.clip(records.numbers("ANMX", 80), least, np.maximum(least, np.degrees(PLAUSIBLE_ANGLE)))
    columns = (
        bridges * 3 * np.sqrt(2) / np.pi * valve,
        bridges * 3 / np.pi * records.numbers("XC", 0),
        bridges * 2 * records.numbers("RC", 0),
        np.radians(least),
        np.radians(most),
    )
    return [Converter(*row) for row in zip(at.tolist(), *columns, strict=True)]


def _switched_on(draft: Draft, lines: Records, ends: Records, modes: int) -> np.ndarray:
    """Adds the lines that are blocked, or end at an isolated bus. Returns the places of the others."""
    at = draft.locate(ends, "I").reshape(-1, 2)
    on = (lines.codes("MDC", modes == 2, range(modes)) > 0) & draft.live[at].all(axis=1)
    for name, line, is_on, buses in zip(lines.texts("NAME"), lines.lines, on, at.tolist(), strict=True):
        one, other = (Injection(bus, 0j, 0j, 0j) for bus in buses)
        draft.links.append(Link(name, line, bool(is_on), (one, other)))
    return np.flatnonzero(on)


def _current(power: Floats, voltage: Floats, resistance: Floats) -> Floats:
    """The smaller I for which (voltage + resistance·I)·I is the power. NaN if there is none."""
    return 2 * power / (voltage + np.sqrt(voltage**2 + 4 * resistance * power))


def add_two_terminal_lines(draft: Draft) -> None:
    lines, ends, first = draft.file["two-terminal DC"], draft.file["converter"], len(draft.links)
    on = _switched_on(draft, lines, ends, 3)
    lines = lines.where(on)
    rectifiers, inverters = (_converters(draft, ends.where(2 * on + side)) for side in range(2))
    resistance, order, scheduled = lines.numbers("RDC"), lines.numbers("SETVL"), lines.positive("VSCHD")
    # VSCHD holds RCOMP ohms up the line from the inverter. A negative order is for the inverter's power.
    compounding = lines.numbers("RCOMP", 0)
    by_power = _current(np.abs(order), scheduled, np.where(order > 0, resistance, 0) - compounding)
    current = np.where(lines.numbers("MDC") == 1, by_power, np.abs(order) / 1000)
    voltage = scheduled - compounding * current
    lines.check(~(voltage > 0), "the line cannot carry SETVL at the voltage VSCHD")
    for k, (rectifier, inverter) in enumerate(zip(rectifiers, inverters, strict=True)):
        sent = rectifier.injection(voltage[k] + resistance[k] * current[k], current[k])
        draft.links[first + on[k]].ends = sent, inverter.injection(voltage[k], -current[k])


def add_vsc_lines(draft: Draft) -> None:
    """One converter holds the DC voltage (TYPE 1), and the other the power that it feeds its bus (TYPE 2)."""
    lines, ends, first = draft.file["VSC DC"], draft.file["VSC converter"], len(draft.links)
    on = _switched_on(draft, lines, ends, 2)
    kinds = ends.where((2 * on + np.c_[:2]).ravel()).codes("TYPE", 0, range(3)).reshape(2, -1)
    for k in on[(kinds == 0).any(axis=0)]:
        draft.links[first + k].is_on = False
    on, kinds = on[(kinds > 0).all(axis=0)], kinds[:, (kinds > 0).all(axis=0)]
    lines = lines.where(on)
    lines.check(kinds[0] == kinds[1], "one converter must have TYPE 1, and the other TYPE 2")
    holder, feeder = ends.where(2 * on + (kinds[0] == 2)), ends.where(2 * on + (kinds[0] == 1))
    voltage, fed, resistance = holder.positive("DCSET"), feeder.numbers("DCSET"), lines.numbers("RDC")

    def losses(side: Records, current: Floats) -> Floats:
        linear = side.numbers("ALOSS", 0) + side.numbers("BLOSS", 0) * 1000 * np.abs(current)
        return np.maximum(linear, side.numbers("MINLOSS", 0)) / 1000

    current = np.zeros(len(on))  # toward the feeder
    for _ in range(20):  # each pass gains the digits by which the losses are less than the power
        current = _current(fed + losses(feeder, current), voltage, -resistance)
    lines.check(np.isnan(current), "the line cannot carry the power DCSET at the voltage DCSET")
    held = -voltage * current - losses(holder, current)
    both = zip(_vsc_ends(draft, holder, held), _vsc_ends(draft, feeder, fed), strict=True)
    for k, pair in zip(on, both, strict=True):
        draft.links[first + k].ends = pair


def _vsc_ends(draft: Draft, side: Records, p: Floats) -> list[Injection]:
    """MODE 1 holds the AC voltage within MINQ, MAXQ and SMAX. MODE 2 keeps the power factor ACSET."""
    regulates, factor = side.codes("MODE", 1, (1, 2)) == 1, side.numbers("ACSET", 1)
    side.check(
        ~regulates & ((factor == 0) | (np.abs(factor) > 1)),
        lambda k: f"ACSET is {factor[k]:g}, not a power factor",
    )
    rating, fixed = side.numbers("SMAX", 0), p * np.sqrt(1 - factor**2) / factor
    room = np.where(rating > 0, np.sqrt(np.maximum(rating**2 - p**2, 0)), np.inf)
    low, high = np.clip([side.numbers("MINQ", -9999), side.numbers("MAXQ", 9999)], -room, room)
    q = np.where(regulates, np.clip(0, low, high), fixed)
    low, high = np.where(regulates, [low, high], [-np.abs(fixed), np.abs(fixed)])
    leeway = LEEWAY * np.abs(p)
    rows = zip(
        draft.locate(side, "I").tolist(),
        p + 1j * q,
        p - leeway + 1j * low,
        p + leeway + 1j * high,
        strict=True,
    )
    return [Injection(*row, regulates=free) for row, free in zip(rows, regulates.tolist(), strict=True)]


def add_dc_grids(draft: Draft) -> None:
    """A multi-terminal line of one pole, as transfers to and from the converter that holds the voltage."""
    grids, kinds = draft.file["multi-terminal DC"], ("multi-terminal converter", "DC bus", "DC link")
    owners = [np.array(draft.file.owners.get(kind, [])) for kind in kinds]
    for k in np.flatnonzero(grids.codes("MDC", 0, range(3))).tolist():
        grid = grids.where(slice(k, k + 1))
        stations, nodes, links = (
            draft.file[kind].where(slice(*np.searchsorted(owner, [k, k + 1])))
            for kind, owner in zip(kinds, owners, strict=True)
        )
        name = grid.texts("NAME")[0]
        if (
            grid.numbers("VCONVN", 0).any()
            or nodes.numbers("IDC2", 0).any()
            or (stations.numbers("CNVCOD", 1) < 0).any()
        ):
            cause = f"{quoted(name)} has two poles, or converters in series, and is not modelled"
            grid.refuse(0, f"{cause}; set MDC to 0 and state its converters as loads")
        converters, buses = _converters(draft, stations), stations.numbers("I")
        grid.check(not draft.live[[one.bus for one in converters]].all(), "a converter is at an isolated bus")
        holds = buses == grid.numbers("VCONV")
        grid.check(holds.sum() != 1, "VCONV must be the bus of one converter")
        holder = int(holds.argmax())
        flow = zip(converters, *_dc_flow(grid, stations, nodes, links, holder), strict=True)
        ends = [converter.injection(voltage, current) for converter, voltage, current in flow]
        hub, count = ends.pop(holder), len(ends)
        # Each transfer takes an equal part of the losses, and of the holder's Q.
        spare = hub.power.real + sum(end.power.real for end in ends)
        for end in ends:
            power = -end.power.real + (spare + 1j * hub.power.imag) / count
            low, high = (power + (bound - hub.power) / count for bound in (hub.low, hub.high))
            draft.links.append(Link(name, grid.lines[0], True, (end, Injection(hub.bus, power, low, high))))


def _dc_flow(
    grid: Records, stations: Records, nodes: Records, links: Records, holder: int
) -> tuple[Floats, Floats]:
    """Each converter's voltage and current. SETVL is the holder's kV, and the others' MW or amperes."""
    number, order = nodes.numbers("IDC"), stations.numbers("SETVL")
    at = stations.numbers("I")[:, None] == nodes.numbers("IB", 0)
    stations.check(at.sum(axis=1) != 1, "the converter must be at one DC bus")
    start, end = (np.abs(links.numbers(name))[:, None] == number for name in ("IDC", "JDC"))
    links.check((start.sum(axis=1) != 1) | (end.sum(axis=1) != 1), "each end must be one DC bus")
    incidence, node = 1.0 * start - end, at.argmax(axis=1)
    conductance = incidence.T @ (incidence / np.maximum(links.numbers("RDC"), 1e-6)[:, None])
    conductance[node[holder]] = np.arange(len(number)) == node[holder]
    by_power, others = grid.numbers("MDC")[0] == 1, np.arange(len(order)) != holder
    voltage, resistance = np.full(len(order), order[holder]), np.linalg.pinv(conductance)
    for _ in range(200):
        current = np.where(others, order / (voltage if by_power else 1000), 0)
        given = current @ at
        given[node[holder]] = order[holder]
        before, solution = voltage, resistance @ given
        voltage = solution[node]
        if np.allclose(voltage, before, rtol=1e-11) and np.allclose(conductance @ solution, given, atol=1e-4):
            break
    else:
        voltage = np.zeros(1)
    grid.check(not (voltage > 0).all(), "its DC network cannot carry the converters' SETVL")
    current[holder] = -current.sum()
    return voltage, current
