"""What reports and users' tables call the parts of a network. Their rows count the case's from 1."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from conic.errors import InputError
from powermodel.data.columns import Branch, Gen
from powermodel.data.network import Network

# The fields that hold PSS/E's machine and circuit ids, also in a converted case.
GEN_ID, CIRCUIT = "gen_id", "branch_circuit"
# After an outage, a limit's element has this suffix, and the index (the branch lost)·elements + (its own).
AFTER_OUTAGE, EMERGENCY_RATING = " after an outage", "emergency rating"
_WITHOUT = " without "


def element_name(network: Network, element: str, index: int) -> str:
    """The name of a "unit", "bus", "branch" or "island" by its index. Anything else is the system."""
    number, branches, units = network.buses.number, network.branches, network.units
    if (kind := element.removesuffix(AFTER_OUTAGE)) != element:
        lost, index = divmod(index, {"unit": len(units), "bus": len(number)}.get(kind, len(branches)))
        return after_outage(network, element_name(network, kind, index), lost)
    match element:
        case "unit":
            kind = "generator" if units.is_generator[index] else "DC line"
            own = _id(network, GEN_ID, len(network.tables.gen), units.row[index])
            where = f", id {own}" if own and units.is_generator[index] else ""
            return f"{kind} {units.row[index] + 1} (bus {number[units.bus[index]]}{where})"
        case "bus":
            return f"bus {number[index]}"
        case "branch":
            ends = f"{number[branches.from_bus[index]]}-{number[branches.to_bus[index]]}"
            own = _id(network, CIRCUIT, len(network.tables.branch), branches.row[index])
            return f"branch {branches.row[index] + 1} ({ends}{f', circuit {own}' if own else ''})"
        case "island" if len(network.references) > 1:
            return f"the island of bus {number[network.references[index]]}"
    return "the system"


def after_outage(network: Network, name: str, lost: int) -> str:
    """As in "bus 5 without branch 7 (4-5)"."""
    return f"{name}{_WITHOUT}{element_name(network, 'branch', lost)}"


def split_outage(network: Network, name: str) -> tuple[str, int | None]:
    """The other way: the element's own name, and the branch lost if the name has one."""
    element, _, lost = name.partition(_WITHOUT)
    return element, int(np.searchsorted(network.branches.row, int(lost.split()[1]) - 1)) if lost else None


def generator_names(network: Network) -> list[str]:
    """A name from mpc.gen_name for each row of the gen table, or "". RTS-GMLC has further columns there."""
    cells = _cells(network, "gen_name", len(network.tables.gen))
    return [name if isinstance(name, str) else "" for name in cells.tolist()]


def _cells(network: Network, field: str, count: int) -> np.ndarray:
    """The first column of a field that has an entry for each of `count` rows. Otherwise, all are empty."""
    given = network.tables.extras.get(field)
    cells = np.asarray(given if isinstance(given, np.ndarray | list | tuple) else [], dtype=object)
    if not cells.size or (cells.shape[:1] != (count,) and cells.shape != (1, count)):
        return np.broadcast_to(np.array("", dtype=object), count)
    return cells.reshape(count, -1)[:, 0]


def _id(network: Network, field: str, count: int, row: int) -> str:
    return _as_id(_cells(network, field, count)[row]) if field in network.tables.extras else ""


def _as_id(cell: object) -> str:
    """An id without case, blanks or quotes, and without what a spreadsheet adds to a whole number."""
    text = str(cell) if isinstance(cell, str | int | float) else ""
    text = "".join(filter(str.isprintable, text[:40])).strip("'\" ").upper()
    return text[:-2] if text.endswith((".0", ",0")) else text


class Directory:
    """Finds a row of the gen table by its bus and id, or one of the branch table by its ends and circuit.

    Rows count from 0, and may be out of service. Where a case has no ids, the generators at a bus, and the
    branches between two buses, are 1, 2, ... in file order. `ids` has each row's.
    """

    def __init__(self, network: Network, element: str) -> None:
        """`element` is "generator" or "branch"."""
        self._case, self._element, tables = network.name, element, network.tables
        if element == "generator":
            self._word, field, buses = "id", GEN_ID, tables.gen[:, [Gen.GEN_BUS]]
        else:
            self._word, field, buses = "circuit", CIRCUIT, tables.branch[:, [Branch.F_BUS, Branch.T_BUS]]
        self._rows, self.ids = defaultdict[frozenset[float], list[int]](list), list[str]()
        for row, (at, cell) in enumerate(
            zip(buses.tolist(), _cells(network, field, len(buses)), strict=True)
        ):
            (here := self._rows[frozenset(at)]).append(row)
            self.ids.append(_as_id(cell) or str(len(here)))

    def rows(self, buses: Iterable[float]) -> list[int]:
        """All at one bus, or between two, whichever way they point."""
        return list(self._rows.get(frozenset(buses), ()))

    def find(self, buses: Iterable[float], label: str = "", line: int | None = None) -> int:
        """The one row with this id. It may be left out if there is no other. `line` is for the message."""
        buses, wanted = tuple(buses), _as_id(label)
        there = self.rows(buses)
        found = [row for row in there if not wanted or self.ids[row] == wanted]
        if not found and wanted.isdigit():  # a spreadsheet drops the zero of 01
            found = [row for row in there if self.ids[row].lstrip("0") == wanted.lstrip("0")]
        if len(found) == 1:
            return found[0]
        numbers = " and ".join(f"{bus:.16g}" for bus in buses)
        place = f"at bus {numbers}" if len(buses) == 1 else f"between buses {numbers}"
        ids = ", ".join(self.ids[row] for row in there[:12])
        if not there:
            cause = f"there is no {self._element} {place} in {self._case}"
        elif not found:
            cause = f"no {self._element} {place} has the {self._word} '{wanted}'; there are {ids}"
        elif wanted:
            cause = f"rows {found[0] + 1} and {found[1] + 1} {place} share the {self._word} '{wanted}'"
        else:
            cause = f"there is more than one {self._element} {place}; add a column {self._word} ({ids})"
        raise InputError(cause, line=line)
