"""The nodes and switches inside substations. They change nothing, unless open switches split a bus."""

from collections.abc import Iterator

import numpy as np

from powermodel.data.arrays import Integers
from powermodel.data.topology import components
from powermodel.readers.psse.draft import Draft
from powermodel.readers.psse.records import Records, number
from powermodel.readers.psse.transformers import OPEN_AT

# A terminal's TYPE, for the equipment that it names by an id alone.
AT_ONE_BUS = {
    "L": "load",
    "F": "fixed shunt",
    "M": "generator",
    "S": "switched shunt",
    "I": "induction machine",
}
BY_NAME = {
    "D": ("two-terminal DC", "MDC", 0),
    "V": ("VSC DC", "MDC", 1),
    "N": ("multi-terminal DC", "MDC", 0),
}
BY_NAME |= {"A": ("FACTS", "MODE", 1)}

Key = tuple[str, float, frozenset[float], str]  # TYPE, the bus, the equipment's other buses, and its id


def refuse_split_buses(draft: Draft) -> None:
    """All that is in service at a bus must be joined there by closed switches."""
    nodes, switches, terminals = (draft.file[kind] for kind in ("node", "substation switch", "terminal"))
    if not len(terminals):
        return
    places = {key: place for place, key in enumerate(_node_keys(draft, nodes, "NI"))}

    def find(records: Records, name: str) -> Integers:
        found = np.array([places.get(key, -1) for key in _node_keys(draft, records, name)], dtype=np.int64)
        records.check(found < 0, f"{name} is no node of this substation")
        return found

    ends, node_on = np.array([find(switches, "NI"), find(switches, "NJ")]), nodes.in_service()
    closed = (switches.numbers("STATUS", 1) != 0) & node_on[ends].all(axis=0)
    part, at = components(len(nodes), ends[:, closed]), find(terminals, "NI")

    idle, live, seen = (
        set(_out_of_service(draft)),
        draft.live[draft.locate(terminals, "I")],
        dict[float, int](),
    )
    for k, key in enumerate(_equipment(terminals)):
        named = (key[0], 0.0, key[2], key[3])
        if not live[k] or key in idle or named in idle:
            continue
        if not node_on[at[k]] or seen.setdefault(key[1], part[at[k]]) != part[at[k]]:
            cause = f"open switches split bus {key[1]:.0f}, which is not modelled"
            terminals.refuse(k, f"{cause}; give each part its own bus, or take the equipment out of service")


def _node_keys(draft: Draft, records: Records, name: str) -> Iterator[tuple[int, float]]:
    return zip(draft.file.owners.get(records.kind, []), records.numbers(name).tolist(), strict=True)


def _equipment(terminals: Records) -> Iterator[Key]:
    columns = map(terminals.texts, ("TYPE", "FIRST", "SECOND", "THIRD"))
    for bus, kind, *rest in zip(terminals.numbers("I").tolist(), *columns, strict=True):
        others = {"B": 1, "2": 1, "3": 2}.get(kind.upper(), 0)
        yield kind.upper(), bus, frozenset(map(number, rest[:others])), rest[others] or "1"


def _out_of_service(draft: Draft) -> Iterator[Key]:
    """Equipment that has a name is listed at bus 0."""
    file, alone = draft.file, frozenset[float]()
    for kind, section in AT_ONE_BUS.items():
        off = file[section].where(file[section].numbers("STATUS", 1) == 0)
        yield from (
            (kind, bus, alone, own) for bus, own in zip(off.numbers("I"), off.texts("ID", "1"), strict=True)
        )
    for kind, (section, mode, usual) in BY_NAME.items():
        off = file[section].where(file[section].numbers(mode, usual) == 0)
        yield from ((kind, 0.0, alone, name) for name in off.texts("NAME"))
    for section in ("branch", "switching device", "transformer"):
        off = file[section].where(file[section].numbers("STATUS", 1) != 1)
        ends = np.abs([off.numbers(name, 0) for name in "IJK"]).T.tolist()
        for buses, status, circuit in zip(ends, off.numbers("STATUS"), off.texts("CKT", "1"), strict=True):
            kind = "B" if section != "transformer" else "3" if buses[2] else "2"
            for bus, open_at in zip(buses, OPEN_AT, strict=True):
                if bus and (status == 0 or (kind == "3" and status == open_at)):
                    yield kind, bus, frozenset(buses) - {bus, 0.0}, circuit
