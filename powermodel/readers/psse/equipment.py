"""Loads, shunts, generators and lines."""

import numpy as np

from powermodel.data.arrays import Floats
from powermodel.data.columns import Bus
from powermodel.readers.psse.draft import Draft
from powermodel.readers.psse.records import Records
from powermodel.readers.source import listed

# MW. With a PMAX of exactly 0, MATPOWER would take a pump for a load of constant power factor.
ALMOST_NOTHING = 1e-6
# Per unit, for a line that has none. MATPOWER can divide by it, and its drop is within a file's rounding.
TIE_REACTANCE = 1e-7


def add_loads(draft: Draft) -> None:
    loads = draft.file["load"]
    at, on = draft.locate(loads, "I"), loads.in_service()
    generated = loads.phasors("DGENP", "DGENQ") * (loads.numbers("DGENM", 0) == 1)
    # A constant current draws I·V. The sum I·v/2 + I·V²/2v has that value and slope at the stored voltage v.
    current, stored = loads.phasors("IP", "IQ") * on, draft.bus[Bus.VM][at]
    draft.add_load(at, (loads.phasors("PL", "QL") - generated) * on + current * stored / 2)
    draft.add_shunt(at, loads.phasors("YP", "YQ") * on + current.conj() / stored / 2)  # YQ < 0 is inductive
    if len(buses := np.unique(draft.bus[Bus.BUS_I][at[(current != 0) & draft.live[at]]])):
        draft.note(
            "a load of constant current is taken as half constant power and half constant admittance, "
            f"which is exact at the stored voltage: {listed(buses)}"
        )


def add_shunts(draft: Draft) -> None:
    fixed, switched = draft.file["fixed shunt"], draft.file["switched shunt"]
    draft.add_shunt(draft.locate(fixed, "I"), fixed.phasors("GL", "BL") * fixed.in_service())
    at, on = draft.locate(switched, "I"), switched.in_service()
    draft.add_shunt(at, 1j * switched.numbers("BINIT", 0) * on)
    if len(
        buses := np.unique(
            draft.bus[Bus.BUS_I][at[on & draft.live[at] & (switched.numbers("MODSW", 1) != 0)]]
        )
    ):
        draft.note(f"switched shunts stay at BINIT, and do not regulate: {listed(buses)}")


def add_generators(draft: Draft) -> None:
    machines = draft.file["generator"]
    at, ids = draft.locate(machines, "I"), machines.texts("ID", "1")
    numbers, p, q = draft.bus[Bus.BUS_I][at], machines.numbers("PG", 0), machines.numbers("QG", 0)
    q_min, q_max = _reactive_limits(machines, p, q)
    p_min, p_max = machines.numbers("PB", -9999), machines.numbers("PT", 9999)
    # VS is the set-point of the bus IREG. Where that is another, the machine holds its own as stored.
    regulated = np.abs(machines.numbers("IREG", 0))
    is_local = (regulated == 0) | (regulated == numbers)
    draft.gen.extend(
        machines.lines,
        ids,
        [f"{bus:.0f}_{own}" for bus, own in zip(numbers.tolist(), ids, strict=True)],
        GEN_BUS=numbers,
        PG=p,
        QG=q,
        QMAX=q_max,
        QMIN=q_min,
        VG=np.where(is_local, machines.numbers("VS", 1), draft.bus[Bus.VM][at]),
        MBASE=machines.numbers("MBASE", draft.base),
        GEN_STATUS=machines.in_service(),
        PMAX=np.where((p_max == 0) & (p_min < 0), ALMOST_NOTHING, p_max),
        PMIN=p_min,
    )


def _reactive_limits(machines: Records, p: Floats, q: Floats) -> tuple[Floats, Floats]:
    """A wind machine's follow from its power factor: either way for WMOD 2, and fixed for 3. 4 keeps QG."""
    mode, factor = machines.codes("WMOD", 0, range(5)), machines.numbers("WPF", 1)
    by_factor = (mode == 2) | (mode == 3)
    machines.check(
        by_factor & ((factor == 0) | (np.abs(factor) > 1)),
        lambda k: f"WPF is {factor[k]:g}, not a power factor",
    )
    reactive = p * np.sqrt(1 - factor**2) / factor
    # WPF has four digits, so QG is the better figure where the two agree.
    reactive = np.where(np.abs(reactive - q) < 2e-3 * np.abs(p), q, reactive)
    modes = [mode == 2, mode == 3, mode == 4]
    return (
        np.select(modes, [-np.abs(reactive), reactive, q], machines.numbers("QB", -9999)),
        np.select(modes, [np.abs(reactive), reactive, q], machines.numbers("QT", 9999)),
    )


def ratings(records: Records) -> dict[str, Floats]:
    return {f"RATE_{level}": records.numbers(f"RATE{level}", 0) for level in "ABC"}


def add_lines(draft: Draft) -> None:
    """The branches that are no transformers, then the system switching devices."""
    for kind, reactance in (("branch", None), ("switching device", 1e-4)):
        lines = draft.file[kind]
        ends = np.array([draft.locate(lines, "I"), draft.locate(lines, "J")])
        impedance = lines.numbers("R", 0) + 1j * lines.numbers("X", reactance)
        # PSS/E gives both ends of such a line one voltage. A program that does not has used the reactance.
        is_level = draft.voltage[ends[0]] == draft.voltage[ends[1]]
        is_tie = (impedance == 0) | (
            is_level & (impedance.real == 0) & (np.abs(impedance) <= draft.file.threshold)
        )
        draft.ties += (len(draft.branch) + np.flatnonzero(is_tie)).tolist()
        draft.add_branches(
            lines.lines,
            (lines.texts("CKT", "1"), lines.texts("NAME")),
            ends,
            lines.in_service()
            if reactance is None
            else lines.codes("STATUS", 1, range(3)) > 0,  # 2 is stuck closed
            np.where(is_tie, 1j * TIE_REACTANCE, impedance),
            np.array([lines.phasors("GI", "BI"), lines.phasors("GJ", "BJ")]),
            BR_B=lines.numbers("B", 0),
            **ratings(lines),
        )
