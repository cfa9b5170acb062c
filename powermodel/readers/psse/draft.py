"""MATPOWER's tables while a RAW file's equipment is being added to them. Powers are in MW and MVAr."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from powermodel.data.arrays import Complexes, Floats, Integers, Mask, positions
from powermodel.data.columns import NONE, PQ, PV, REF, Branch, Bus, DcLine, Gen
from powermodel.data.naming import CIRCUIT, GEN_ID
from powermodel.data.network import BRANCH_SHUNT
from powermodel.readers.matlab.evaluator import Origin
from powermodel.readers.psse.records import Records
from powermodel.readers.psse.sections import RawFile
from powermodel.readers.source import WIDTHS, Source


class Table:
    """A table, with each row's line in the file, and its names."""

    def __init__(self, name: str, columns: type[IntEnum], *labels: str) -> None:
        self._columns, self.values = columns, np.zeros((0, WIDTHS[name][1]))
        self.lines: list[int] = []
        self.labels: dict[str, list[str]] = {label: [] for label in labels}

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: IntEnum) -> Floats:
        """A view, which may be written to."""
        return self.values[:, column]

    def extend(self, lines: Sequence[int], *labels: Sequence[str], **columns: ArrayLike) -> None:
        block = np.zeros((len(lines), self.values.shape[1]))
        for name, values in columns.items():
            block[:, self._columns[name]] = values
        self.values = np.vstack([self.values, block])
        self.lines += lines
        for known, more in zip(self.labels.values(), labels, strict=True):
            known += more


@dataclass
class Injection:
    """What a device gives a bus, where the file does not state it: an estimate, in a box of what may be."""

    bus: int  # a row of the bus table
    power: complex
    low: complex
    high: complex
    is_confirmed: bool = False  # the stored voltages call for this power
    regulates: bool = False  # in a dispatch, its Q is free within the box


@dataclass
class Link:
    """A scheduled transfer between two buses, which becomes a DC line."""

    name: str
    line: int
    is_on: bool
    ends: tuple[Injection, Injection]


@dataclass
class Draft:
    file: RawFile
    base: float
    bus: Table = field(default_factory=lambda: Table("bus", Bus, "bus_name"))
    gen: Table = field(default_factory=lambda: Table("gen", Gen, GEN_ID, "gen_name"))
    branch: Table = field(default_factory=lambda: Table("branch", Branch, CIRCUIT, "branch_name"))
    end_shunts: Complexes = field(default_factory=lambda: np.zeros((0, 2), complex))  # of each branch
    links: list[Link] = field(default_factory=list)
    compensators: dict[int, Injection] = field(default_factory=dict)  # by their rows of the gen table
    ties: list[int] = field(default_factory=list)  # the branches that PSS/E takes to have no impedance

    @property
    def live(self) -> Mask:
        return self.bus[Bus.BUS_TYPE] != NONE

    @property
    def voltage(self) -> Complexes:
        return np.multiply(self.bus[Bus.VM], np.exp(1j * np.radians(self.bus[Bus.VA])))

    def note(self, text: str) -> None:
        self.file.notes.append(text)

    def add_file_buses(self) -> None:
        buses = self.file["bus"]
        vm, low, high = buses.numbers("VM", 1), buses.numbers("NVLO", 0.9), buses.numbers("NVHI", 1.1)
        unset = (low == 0) & (high == 0)
        self.bus.extend(
            buses.lines,
            buses.texts("NAME"),
            BUS_I=buses.positive("I"),
            BUS_TYPE=buses.codes("IDE", PQ, (PQ, PV, REF, NONE)),
            GS=buses.numbers("GL", 0),
            BS=buses.numbers("BL", 0),
            BUS_AREA=buses.numbers("AREA", 1),
            VM=np.where(vm > 0, vm, 1),
            VA=buses.numbers("VA", 0),
            BASE_KV=buses.numbers("BASKV", 0),
            ZONE=buses.numbers("ZONE", 1),
            VMAX=np.where(unset, 1.1, high),
            VMIN=np.where(unset, 0.9, low),
        )

    def locate(self, records: Records, name: str) -> Integers:
        """The bus rows that a column names. A minus sign only marks the metered end."""
        numbers = np.abs(records.numbers(name))
        rows = positions(self.bus[Bus.BUS_I][: len(self.file["bus"])], numbers)
        records.check(rows < 0, lambda k: f"{name} is bus {numbers[k]:.16g}, which is not in the bus data")
        return rows

    def add_load(self, at: Integers, power: Any) -> None:
        np.add.at(self.bus[Bus.PD], at, np.real(power))
        np.add.at(self.bus[Bus.QD], at, np.imag(power))

    def add_shunt(self, at: Integers, admittance: Any) -> None:
        np.add.at(self.bus[Bus.GS], at, np.real(admittance))
        np.add.at(self.bus[Bus.BS], at, np.imag(admittance))

    def add_branches(
        self,
        lines: Sequence[int],
        labels: tuple[Sequence[str], Sequence[str]],
        ends: Integers,
        on: Mask,
        impedance: Complexes,
        shunts: Any = 0j,
        **columns: ArrayLike,
    ) -> None:
        """`ends` and their per-unit `shunts` have two rows. MATPOWER has the shunts at the buses."""
        numbers, shunts = self.bus[Bus.BUS_I][ends], np.broadcast_to(shunts, ends.shape) * self.base
        self.branch.extend(
            lines,
            *labels,
            F_BUS=numbers[0],
            T_BUS=numbers[1],
            BR_R=impedance.real,
            BR_X=impedance.imag,
            BR_STATUS=on,
            ANGMIN=-360,
            ANGMAX=360,
            **columns,
        )
        shunts = np.where(on & self.live[ends].all(axis=0), shunts, 0)
        self.add_shunt(ends, shunts)
        self.end_shunts = np.vstack([self.end_shunts, shunts.T])

    def source(self) -> Source:
        fields: dict[str, Any] = {"version": "2", "baseMVA": self.base}
        origins = {}
        for name, table in {
            "bus": self.bus,
            "gen": self.gen,
            "branch": self.branch,
            "dcline": self._dc_lines(),
        }.items():
            fields[name], origins[name] = table.values + 0.0, Origin((table.lines or [1])[0], table.lines)
            for label, texts in table.labels.items():
                if any(texts):
                    fields[label] = np.array(texts, dtype=object)[:, None]
        if self.end_shunts.any():
            fields[BRANCH_SHUNT] = np.ascontiguousarray(self.end_shunts).view(float) + 0.0
        return Source(fields, origins, self.file.notes)

    def _dc_lines(self) -> Table:
        """Each from the end that sends, and held at its schedule."""
        table, rows = Table("dcline", DcLine, "dcline_name"), []
        for link in self.links:
            ends = sorted(link.ends, key=lambda end: end.power.real)
            sent, received = -ends[0].power.real, ends[1].power.real
            at = [end.bus for end in ends]
            row = [*self.bus[Bus.BUS_I][at], link.is_on, sent, received, *(end.power.imag for end in ends)]
            row += [*self.bus[Bus.VM][at], sent, sent]
            for end in ends:
                row += [end.low.imag, end.high.imag] if end.regulates else [end.power.imag] * 2
            rows.append([*row, sent - received, 0])
        columns = np.array(rows, dtype=float).reshape(-1, DcLine.LOSS1 + 1).T
        names, lines = [link.name for link in self.links], [link.line for link in self.links]
        table.extend(lines, names, **dict(zip(DcLine.__members__, columns, strict=False)))
        return table
