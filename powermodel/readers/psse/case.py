"""A RAW file as the fields of a MATPOWER case."""

import numpy as np

from conic.errors import InputError
from powermodel.data.columns import Branch, Bus, Gen
from powermodel.readers.psse import dc, devices, equipment
from powermodel.readers.psse.draft import Draft
from powermodel.readers.psse.sections import RawFile
from powermodel.readers.psse.stored import StoredPoint
from powermodel.readers.psse.substations import refuse_split_buses
from powermodel.readers.psse.transformers import add_transformers
from powermodel.readers.sheets.sheet import quoted
from powermodel.readers.source import Source, listed


@np.errstate(all="ignore")  # both sides of a choice are computed; what is kept is checked when it is built
def convert(content: str) -> Source:
    file = RawFile(content)
    if not len(file["bus"]):
        raise InputError("the file has no buses", line=file.line)
    draft = Draft(file, file["case"].positive("SBASE", 100)[0])
    draft.add_file_buses()
    equipment.add_loads(draft)
    equipment.add_shunts(draft)
    equipment.add_generators(draft)
    equipment.add_lines(draft)
    lines = len(draft.branch)
    add_transformers(draft)
    dc.add_two_terminal_lines(draft)
    dc.add_vsc_lines(draft)
    dc.add_dc_grids(draft)
    devices.add_facts(draft)
    refuse_split_buses(draft)
    _recover_operating_point(draft)
    _note_schedules(draft)
    _note_currents(draft, lines)
    return draft.source()


def _recover_operating_point(draft: Draft) -> None:
    machines, drawn = devices.running_machines(draft)
    ends = [end for link in draft.links if link.is_on for end in link.ends]
    point = StoredPoint(draft, [*ends, *draft.compensators.values(), *drawn])
    point.settle_load_buses()
    point.settle_devices()
    point.settle_ties()
    devices.add_machines(draft, machines, drawn)
    for row, compensator in draft.compensators.items():
        draft.gen[Gen.QG][row] = compensator.power.imag


def _note_schedules(draft: Draft) -> None:
    links = [link for link in draft.links if link.is_on]
    if names := list(dict.fromkeys(quoted(link.name) for link in links)):
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        draft.note(f"DC lines and series FACTS devices keep their schedules: {', '.join(names[:5])}{more}")
    ends = [end.bus for link in links for end in link.ends if not (end.is_confirmed or end.regulates)]
    if len(buses := np.unique(draft.bus[Bus.BUS_I][ends])):
        draft.note(
            f"the stored voltages do not confirm what their ends draw, so it is estimated: {listed(buses)}"
        )


def _note_currents(draft: Draft, lines: int) -> None:
    """The first `lines` branches are no transformers."""
    case, rated = draft.file["case"], draft.branch[Branch.RATE_A] > 0
    kinds = (("NXFRAT", rated[:lines]), ("XFRRAT", rated[lines:]))
    if flags := [name for name, among in kinds if case.numbers(name, 0)[0] > 0 and among.any()]:
        draft.note(f"ratings that are currents ({', '.join(flags)}) are taken as MVA, at nominal voltage")
