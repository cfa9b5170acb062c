"""The gen and dcline tables to units, as MATPOWER defines generators, dispatchable loads and DC lines."""

import dataclasses
from typing import Any

import numpy as np

from powermodel.data.arrays import Floats, Integers, freeze
from powermodel.data.columns import POLYNOMIAL, DcLine, Gen, GenCost
from powermodel.data.network import Network, Tables
from powermodel.data.units import Cost, Curves, DcLines, Units
from powermodel.readers.costs import read_cost
from powermodel.readers.source import CaseRows, Source, listed

# A range this narrow, in MW, MVAr or per-unit voltage, is rounding. pandapower fixes a value by ± 1e-10.
_NOISE, _RELATIVE_NOISE = 1e-8, 1e-12


def without_noise(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The limits, with both at their middle where only rounding parts them."""
    width = high - low
    narrow = np.isfinite(width) & (width <= _NOISE + _RELATIVE_NOISE * np.abs(high))
    middle = np.where(narrow, low, 0.0) + np.where(narrow, width, 0.0) / 2
    return np.where(narrow, middle, low), np.where(narrow, middle, high)


def read_units(tables: Tables, gens: CaseRows, lines: CaseRows, bus: Integers) -> tuple[Units, DcLines]:
    """`gens` and `lines` are the rows in service; `bus` has the gens' buses, then the from and to buses."""
    base, count = tables.base_mva, len(lines)
    p_min, p_max = without_noise(*gens.interval(Gen.PMIN, Gen.PMAX))
    q_min, q_max = without_noise(*gens.interval(Gen.QMIN, Gen.QMAX))
    q_per_p = _power_factors(gens, p_min, p_max, q_min, q_max)

    # A DC line's limit holds at the end that sends: PMIN or PMAX bounds what it takes at the from end if
    # the limit is positive, and what it takes at the to end if negative.
    low, high = lines.interval(DcLine.PMIN, DcLine.PMAX)
    from_min, from_max = np.where(high >= 0, -high, -np.inf), np.where(low >= 0, -low, np.inf)
    to_min, to_max = np.where(low < 0, low, -np.inf), np.where(high < 0, high, np.inf)
    from_q, to_q = lines.interval(DcLine.QMINF, DcLine.QMAXF), lines.interval(DcLine.QMINT, DcLine.QMAXT)
    loss_rate = lines[DcLine.LOSS1]
    lines.check(
        loss_rate >= 1, lambda k: f"LOSS1 is {loss_rate[k]:g}, so the line would lose all that it takes"
    )

    def per_unit(*parts: Floats) -> Floats:
        return np.concatenate(parts) / base

    p_cost, q_cost = _costs(tables, gens, lines)
    units = Units(
        row=np.concatenate([gens.row, lines.row, lines.row]),
        bus=bus,
        is_generator=np.arange(len(bus)) < len(gens),
        p_min=per_unit(p_min, from_min, to_min),
        p_max=per_unit(p_max, from_max, to_max),
        q_min=per_unit(q_min, from_q[0], to_q[0]),
        q_max=per_unit(q_max, from_q[1], to_q[1]),
        q_per_p=np.concatenate([q_per_p, np.zeros(2 * count)]),
        p_cost=p_cost,
        q_cost=q_cost,
        p=per_unit(gens.hint(Gen.PG, 0), -lines.hint(DcLine.PF, 0), lines.hint(DcLine.PT, 0)),
        q=per_unit(gens.hint(Gen.QG, 0), lines.hint(DcLine.QF, 0), lines.hint(DcLine.QT, 0)),
        v_set=np.concatenate([gens.hint(Gen.VG, 1), lines.hint(DcLine.VF, 1), lines.hint(DcLine.VT, 1)]),
    )
    from_unit = len(gens) + np.arange(count)
    return units, DcLines(lines.row, from_unit, from_unit + count, lines[DcLine.LOSS0] / base, loss_rate)


def _power_factors(gens: CaseRows, p_min: Floats, p_max: Floats, q_min: Floats, q_max: Floats) -> Floats:
    """A unit with PMIN < PMAX = 0 is a dispatchable load. Its one nonzero Q limit is its Q at PMIN."""
    is_load = (p_min < 0) & (p_max == 0)
    tied = is_load & ((q_min != 0) != (q_max != 0))
    # MATPOWER stops at a load with two Q limits. PGLib has some, and its published optima leave their Q free.
    if len(free := gens.row[is_load & (q_min != 0) & (q_max != 0)]):
        gens.source.notes.append(
            "a dispatchable load (PMIN < 0 = PMAX) has no power factor if neither QMIN nor QMAX is 0; "
            f"Q is free between them in gen {listed(free + 1, 'row', 'rows')}"
        )
    q_limit = np.where(q_min != 0, q_min, q_max)
    gens.check(
        tied & ~((np.abs(q_limit) < -1e12 * p_min) & np.isfinite(p_min)),
        "a dispatchable load (PMIN < 0 = PMAX) needs finite limits, which set its power factor",
    )
    return np.divide(q_limit, p_min, out=np.zeros(len(gens)), where=tied)


def read_curves(gens: CaseRows, units: Units, base: float) -> tuple[Units, Curves | None]:
    """A capability curve is two lines, each through a point at PC1 and one at PC2, unless PC1 = PC2.

    The units' boxes shrink to the most Q that their curves allow, which is all that a flat line does.
    """
    spans = gens.hint(Gen.PC1, 0) != gens.hint(Gen.PC2, 0)
    filled = gens.table[gens.row, Gen.QC1MIN : Gen.QC2MAX + 1].any(axis=1)
    if len(blank := gens.row[spans & ~filled]):
        gens.source.notes.append(
            "a capability curve whose QC1MIN to QC2MAX are all 0 is taken as none, "
            f"in gen {listed(blank + 1, 'row', 'rows')}"
        )
    unit = np.flatnonzero(spans & filled)
    rows = gens.where(unit)
    p1, p2 = rows[Gen.PC1] / base, rows[Gen.PC2] / base
    ends = np.array([units.p_min[unit], units.p_max[unit]])
    boxes, sides = [units.q_min.copy(), units.q_max.copy()], []
    for box, side, columns in zip(
        boxes, (-1.0, 1.0), ((Gen.QC1MIN, Gen.QC2MIN), (Gen.QC1MAX, Gen.QC2MAX)), strict=True
    ):
        q1, q2 = (rows.limit(column) / base for column in columns)
        # A side with an infinite point is no limit.
        given = np.isfinite(q1) & np.isfinite(q2)
        slope = (np.where(given, q2, 0.0) - np.where(given, q1, 0.0)) / (p2 - p1)
        intercept = np.where(given, q1 - slope * p1, side * np.inf)
        allowed = side * (intercept + slope * np.where(slope == 0, 0.0, ends))
        most, stated = allowed.max(axis=0), side * box[unit]
        box[unit] = side * np.where(most < stated - _NOISE / base, most, stated)
        cuts = allowed.min(axis=0) < side * box[unit] - _NOISE / base
        rows.check(cuts & np.isinf(box[unit]), "a sloped capability curve needs finite limits on P or on Q")
        sides.append((unit[cuts], np.full(cuts.sum(), side), slope[cuts], intercept[cuts]))
    crossed = boxes[0] > boxes[1] + _NOISE / base
    units = dataclasses.replace(units, q_min=np.minimum(*boxes), q_max=boxes[1])
    curves = Curves(*map(np.concatenate, zip(*sides, strict=True)))
    low, high = curves.p_range(units)
    gens.check(
        (crossed | (low > high + _NOISE / base))[: len(gens)],
        "the capability curve (PC1 to QC2MAX) leaves no output within the limits on P and Q",
    )
    return units, curves or None


def with_costs(network: Network, polynomials: Floats, switching: Floats) -> Network:
    """The network with other costs. For each row of the gen table, `polynomials` has c2, c1 and c0, and
    `switching` the costs of a start and a stop. NaN is not given, and any coefficient replaces a whole curve.
    """
    tables, units, count = network.tables, network.units, len(network.tables.gen)
    priced: Any = ~np.isnan(polynomials).all(axis=1)
    if not (network.has_costs or priced.any()):
        return network
    gencost = tables.gencost if network.has_costs else np.tile([POLYNOMIAL, 0.0, 0.0, 3.0], (count, 1))
    gencost = np.pad(gencost, ((0, 0), (0, max(GenCost.COST + 3 - gencost.shape[1], 0))))
    active = gencost[:count]
    active[priced, GenCost.MODEL], active[priced, GenCost.NCOST] = POLYNOMIAL, 3
    active[priced, GenCost.COST :] = 0
    active[priced, GenCost.COST : GenCost.COST + 3] = np.nan_to_num(polynomials[priced])
    np.copyto(active[:, GenCost.STARTUP : GenCost.NCOST], switching, where=~np.isnan(switching))

    tables = dataclasses.replace(tables, gencost=gencost)
    gens, lines = (CaseRows.all(Source({}), tables, name) for name in ("gen", "dcline"))
    p_cost, _ = _costs(tables, gens.where(units.row[units.is_generator]), lines.where(network.dc_lines.row))
    free, notes = units.row[units.movable], network.notes
    if not network.has_costs and len(free := free[~priced[free]]):
        named = listed(free + 1, "generator", "generators")
        notes += (
            f"the case has no costs, and the table of units gives none for {named}: that power is free",
        )
    units = dataclasses.replace(units, p_cost=p_cost)
    freeze(network := dataclasses.replace(network, units=units, tables=tables, has_costs=True, notes=notes))
    return network


def _costs(tables: Tables, gens: CaseRows, lines: CaseRows) -> tuple[Cost, Cost]:
    source, count = gens.source, len(tables.gen)
    gencost, linecost = CaseRows.all(source, tables, "gencost"), CaseRows.all(source, tables, "dclinecost")
    if len(gencost) not in (0, count, 2 * count):
        source.refuse(
            "gencost",
            f"gencost has {len(gencost)} rows, but gen has {count}; it needs one for each, "
            "or two with reactive costs",
        )
    if len(linecost) not in (0, len(tables.dcline)):
        source.refuse(
            "dclinecost", f"dclinecost has {len(linecost)} rows, but dcline has {len(tables.dcline)}"
        )
    active = [(gencost.where(gens.row), 0, 1.0)] if len(gencost) else []
    active += [(linecost.where(lines.row), len(gens), -1.0)] if len(linecost) else []
    reactive = [(gencost.where(count + gens.row), 0, 1.0)] if len(gencost) > count else []
    units = len(gens) + 2 * len(lines)
    return read_cost(units, tables.base_mva, *active), read_cost(units, tables.base_mva, *reactive)
