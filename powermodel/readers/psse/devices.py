"""FACTS devices and induction machines, whose outputs a RAW file does not store."""

import numpy as np

from powermodel.data.columns import Bus
from powermodel.readers.psse.draft import Draft, Injection, Link
from powermodel.readers.psse.equipment import TIE_REACTANCE
from powermodel.readers.psse.records import Records
from powermodel.readers.sheets.sheet import quoted
from powermodel.readers.source import listed

CONTROLLED, BYPASSED, CONSTANT_IMPEDANCE = 1, 2, 3  # MODE, of a device's series element


def add_facts(draft: Draft) -> None:
    """A shunt element is a unit that gives only Q. A series element is a branch, or a scheduled transfer."""
    devices = draft.file["FACTS"]
    devices = devices.where((devices.codes("MODE", 1, range(9)) > 0) & draft.live[draft.locate(devices, "I")])
    mode, names, at = devices.numbers("MODE", 1), devices.texts("NAME"), draft.locate(devices, "I")
    in_series, far = devices.numbers("J", 0) != 0, at.copy()
    far[in_series] = draft.locate(devices.where(in_series), "J")
    in_series &= draft.live[far]
    devices.check(
        in_series & (mode > CONSTANT_IMPEDANCE),
        lambda k: (
            f"{quoted(names[k])} has MODE {mode[k]:g}, a set series voltage or an interline controller, "
            "which is not modelled; MODE 0 leaves it out"
        ),
    )
    voltage = draft.voltage
    most = np.abs(devices.numbers("SHMX", 9999) * voltage[at])  # SHMX is a current

    is_link, delivered = in_series & (mode == CONTROLLED), devices.phasors("PDES", "QDES")
    for k in np.flatnonzero(is_link).tolist():
        # The series current leaves bus I, and the shunt element makes up the real power that it lacks.
        drawn = delivered[k].real + 1j * (delivered[k] * voltage[at[k]] / voltage[far[k]]).imag
        sending = Injection(at[k], -drawn, -drawn - 1j * most[k], -drawn + 1j * most[k], regulates=True)
        draft.links.append(
            Link(names[k], devices.lines[k], True, (sending, Injection(far[k], *[delivered[k]] * 3)))
        )

    is_branch = in_series & ~is_link
    series = devices.where(is_branch)
    impedance = np.where(mode[is_branch] == BYPASSED, 0, series.phasors("SET1", "SET2"))
    draft.ties += (len(draft.branch) + np.flatnonzero(impedance == 0)).tolist()
    draft.add_branches(
        series.lines,
        (series.texts("NAME"), series.texts("NAME")),
        np.array([at, far])[:, is_branch],
        np.ones(len(series), bool),
        np.where(impedance == 0, 1j * TIE_REACTANCE, impedance),
    )

    is_unit = ~is_link & (most > 0)
    shunts, at, most = devices.where(is_unit), at[is_unit], most[is_unit]
    for k, (bus, q) in enumerate(zip(at.tolist(), most.tolist(), strict=True)):
        draft.compensators[len(draft.gen) + k] = Injection(bus, 0j, -1j * q, 1j * q)
    draft.gen.extend(
        shunts.lines,
        [f"FACTS {name}" for name in shunts.texts("NAME")],
        [f"FACTS {name}" for name in shunts.texts("NAME")],
        GEN_BUS=draft.bus[Bus.BUS_I][at],
        QMAX=most,
        QMIN=-most,
        VG=draft.bus[Bus.VM][at],
        MBASE=draft.base,
        GEN_STATUS=1,
    )


def running_machines(draft: Draft) -> tuple[Records, list[Injection]]:
    """The induction machines in service. PSET is near what each draws, and all of them draw Q."""
    machines = draft.file["induction machine"]
    machines = machines.where(machines.in_service() & draft.live[draft.locate(machines, "I")])
    p = machines.numbers("PSET")
    size = np.maximum(np.abs(p), machines.numbers("MBASE", draft.base))
    leeway = 0.3 * np.abs(p) + 0.02 * size
    rows = (-p - 0.5j * np.abs(p), -p - leeway - 1.5j * size, -p + leeway + 0j)
    return machines, [
        Injection(*row) for row in zip(draft.locate(machines, "I").tolist(), *rows, strict=True)
    ]


def add_machines(draft: Draft, machines: Records, injections: list[Injection]) -> None:
    """As constant loads of what the stored voltages show them to draw."""
    at = np.array([one.bus for one in injections], dtype=np.int64)
    numbers = draft.bus[Bus.BUS_I][at]
    machines.check(
        [not one.is_confirmed for one in injections],
        lambda k: (
            f"the machine at bus {numbers[k]:.0f} is not modelled, and the stored voltages do not show "
            "what it draws; solve the case before saving it, or state the machine as a load"
        ),
    )
    draft.add_load(at, [-one.power for one in injections])
    if len(at):
        draft.note(
            f"induction machines are constant loads, as solved in the file: {listed(np.unique(numbers))}"
        )
