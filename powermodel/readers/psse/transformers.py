"""Transformers of two windings as one branch, and of three as a branch from each bus to a star bus.

PSS/E has an ideal transformer at each winding's bus, and the impedance between them. Its per-unit values are
on the windings' own voltages, so NOMV takes no part in them. The magnetising admittance is at the first bus,
also of three windings, as the cases that PSS/E has solved show.
"""

import numpy as np

from powermodel.data.arrays import Complexes, Floats, Integers, Mask
from powermodel.data.columns import NONE, PQ, Bus
from powermodel.data.network import LEAST_IMPEDANCE
from powermodel.readers.psse.draft import Draft
from powermodel.readers.psse.equipment import TIE_REACTANCE, ratings
from powermodel.readers.psse.records import Records

PAIRS = ("1-2", "2-3", "3-1")
OPEN_AT = np.array([4, 2, 3])  # the STAT that takes each winding alone out of service


def add_transformers(draft: Draft) -> None:
    heads, pairs, windings = (draft.file[kind] for kind in ("transformer", "impedance", "winding"))
    has_star = heads.numbers("K", 0) != 0
    # For each winding: its transformer, and its place in that.
    owner = np.repeat(np.arange(len(heads)), 2 + has_star)
    first = np.cumsum(2 + has_star) - 2 - has_star
    side, is_leg = np.arange(len(owner)) - first[owner], has_star[owner]
    at = np.zeros(len(owner), np.int64)
    at[first], at[first + 1] = draft.locate(heads, "I"), draft.locate(heads, "J")
    at[first[has_star] + 2] = draft.locate(heads.where(has_star), "K")

    status = heads.codes("STATUS", 1, range(5))
    on = (status[owner] > 0) & (status[owner] != OPEN_AT[side])
    on[first[~has_star]] &= on[first[~has_star] + 1]
    ratio, nominal = _ratios(windings, heads.codes("CW", 1, (1, 2, 3))[owner], draft.bus[Bus.BASE_KV][at])
    shift = np.where(is_leg | (side == 0), windings.numbers("ANG", 0), 0)
    factor = _corrections(draft, windings, ratio, shift, on & (is_leg | (side == 0)))

    code = heads.codes("CZ", 1, (1, 2, 3))
    impedance = np.zeros(len(owner), complex)
    # MATPOWER has one ideal transformer, so the second winding's moves across the impedance.
    impedance[first] = _between(pairs, PAIRS[0], code, draft.base) * factor[first] * ratio[first + 1] ** 2
    legs = first[has_star] + np.c_[:3]
    between = np.array([_between(pairs.where(has_star), pair, code[has_star], draft.base) for pair in PAIRS])
    by_pair = heads.codes("ZCOD", 0, (0, 1))[has_star] == 1
    between = between * np.where(by_pair, factor[legs], 1)
    impedance[legs] = (
        (between + between[[2, 0, 1]] - between[[1, 2, 0]]) / 2 * np.where(by_pair, 1, factor[legs])
    )

    impedance[np.abs(impedance) < LEAST_IMPEDANCE] = 1j * TIE_REACTANCE

    far, tap = np.roll(at, -1), np.where(is_leg, ratio, ratio / np.roll(ratio, -1))
    is_fed = (on & draft.live[at])[legs].any(axis=0)
    # Where the file gives none, a star has the voltage at which its currents cancel.
    weight = ((on & draft.live[at]) / impedance)[legs]
    inside = (draft.voltage[at] / ratio * np.exp(-1j * np.radians(shift)))[legs]
    balanced = np.nan_to_num((weight * inside).sum(axis=0) / weight.sum(axis=0), nan=1)
    far[legs] = _add_stars(draft, heads.where(has_star), pairs.where(has_star), at[legs[0]], is_fed, balanced)
    shunts = np.zeros((2, len(owner)), complex)
    shunts[0, first] = _magnetising(heads, pairs, nominal[first], draft.base)

    kept = np.flatnonzero(is_leg | (side == 0))
    each = heads.where(owner[kept])
    draft.add_branches(
        each.lines,
        (each.texts("CKT", "1"), each.texts("NAME")),
        np.array([at, far])[:, kept],
        on[kept],
        impedance[kept],
        shunts[:, kept],
        TAP=tap[kept],
        SHIFT=shift[kept],
        **ratings(windings.where(kept)),
    )
    if count := np.count_nonzero(on[kept] & (windings.where(kept).numbers("COD", 0) > 0)):
        draft.note(f"taps and phase shifts stay as stored, though the file lets {count:,} of them regulate")


def _ratios(windings: Records, code: Integers, base_kv: Floats) -> tuple[Floats, Floats]:
    """Each winding's voltage and its nominal voltage, both per unit of its bus's base."""
    given, nominal_kv = windings.numbers("WINDV", 0), windings.numbers("NOMV", 0)
    given = np.where(given == 0, np.where(code == 2, base_kv, 1), given)  # MATPOWER writes 0 for no tap
    windings.check(
        (base_kv <= 0) & ((code == 2) | ((code == 3) & (nominal_kv != 0))),
        lambda k: f"CW is {code[k]}, so the winding's bus needs a base voltage, BASKV",
    )
    windings.check(given <= 0, lambda k: f"WINDV is {given[k]:g}; it must be positive")
    windings.check(nominal_kv < 0, lambda k: f"NOMV is {nominal_kv[k]:g}; it must be positive, or 0")
    nominal = np.where((nominal_kv > 0) & (base_kv > 0), nominal_kv / base_kv, 1)
    return np.select([code == 2, code == 3], [given / base_kv, given * nominal], given), nominal


def _between(pairs: Records, pair: str, code: Integers, base: float) -> Complexes:
    """An impedance between windings, on the system's base. With CZ 3, R is the load loss and X is |Z|."""
    r, x = pairs.numbers(f"R{pair}", 0), pairs.numbers(f"X{pair}")
    own = np.where(code > 1, pairs.positive(f"SBASE{pair}", base, code > 1), base)
    r = np.where(code == 3, r / 1e6 / own, r)
    pairs.check(
        (code == 3) & (np.abs(x) < 0.999 * np.abs(r)),
        lambda k: (
            f"CZ is 3, but the load loss R{pair} gives {r[k]:.4g} p.u., more than the impedance X{pair}"
        ),
    )
    return (r + 1j * np.where(code == 3, np.sign(x) * _other_side(x, r), x)) * (base / own)


def _magnetising(heads: Records, pairs: Records, nominal: Floats, base: float) -> Complexes:
    """Per unit of the first bus's base. With CM 2, the no-load loss and the exciting current are at NOMV1."""
    given, is_measured = heads.phasors("MAG1", "MAG2"), heads.codes("CM", 1, (1, 2)) == 2
    loss = given.real / 1e6 / base
    current = np.abs(given.imag) * pairs.positive("SBASE1-2", base, is_measured & (given.imag != 0)) / base
    # Many files give a loss and no current.
    return np.where(is_measured, (loss - 1j * _other_side(current, loss)) / nominal**2, given)


def _other_side(hypotenuse: Floats, side: Floats) -> Floats:
    return np.sqrt(np.maximum(hypotenuse**2 - side**2, 0))


def _corrections(draft: Draft, windings: Records, ratio: Floats, shift: Floats, used: Mask) -> Complexes:
    """The factor on each winding's impedance: linear between its table's points, and level beyond them."""
    points, wanted = draft.file["correction point"], np.where(used, windings.numbers("TAB", 0), 0)
    number, position, value = points.numbers("I"), points.numbers("T", 0), points.phasors("RE", "IM")
    windings.check(
        (wanted != 0) & ~np.isin(wanted, number),
        lambda k: f"TAB is {wanted[k]:g}, but there is no such impedance correction table",
    )
    factor, shifts_phase = (
        np.ones(len(windings), complex),
        np.isin(np.abs(windings.numbers("COD", 0)), (3, 5)),
    )
    tables = _grouped(number)
    for table, users in _grouped(wanted).items():
        if table:
            rows = tables[table]
            for k in rows[1:][np.diff(position[rows]) <= 0][:1]:
                points.refuse(k, f"the points of table {table:g} must rise in T")
            # Only its range tells whether a table is of ratios or of angles.
            low, high = position[rows[[0, -1]]]
            by_angle = (low <= 0 or high > 2) | (shifts_phase[users] & (low < 0.5 or high > 1.5))
            factor[users] = np.interp(
                np.where(by_angle, shift[users], ratio[users]), position[rows], value[rows]
            )
    return factor


def _grouped(keys: Floats) -> dict[float, Integers]:
    rows = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[rows], return_index=True)
    return dict(zip(distinct.tolist(), np.split(rows, starts[1:]), strict=False))


def _add_stars(
    draft: Draft, heads: Records, pairs: Records, beside: Integers, is_fed: Mask, voltage: Complexes
) -> Integers:
    """Their rows. As in MATPOWER, their numbers follow the next power of ten."""
    bus, count = draft.bus, len(heads)
    vm, start = pairs.numbers("VMSTAR", np.abs(voltage)), 10 ** len(f"{bus[Bus.BUS_I].max():.0f}")
    vm = np.where(vm > 0, vm, 1)
    ends = zip(*map(heads.texts, "IJK"), heads.texts("CKT", "1"), strict=True)
    bus.extend(
        heads.lines,
        [f"star {i}-{j}-{k} {circuit}" for i, j, k, circuit in ends],
        BUS_I=start + 1 + np.arange(count),
        BUS_TYPE=np.where(is_fed, PQ, NONE),
        VM=vm,
        VA=pairs.numbers("ANSTAR", np.degrees(np.angle(voltage))),
        # The star is no real place, so nothing limits its voltage. Solvers want some bounds all the same.
        VMAX=np.maximum(1.5, 1.25 * vm),
        VMIN=np.minimum(0.5, vm / 2),
        **{column.name: bus[column][beside] for column in (Bus.BUS_AREA, Bus.BASE_KV, Bus.ZONE)},
    )
    return np.arange(len(bus) - count, len(bus))
