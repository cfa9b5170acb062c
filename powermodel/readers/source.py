"""From the fields of a case, however they were stored, to MATPOWER's tables in version 2 of its format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers
from powermodel.data.columns import Branch, Bus, DcLine, Gen, GenCost
from powermodel.data.network import BRANCH_SHUNT, NETTED_WIND, Tables
from powermodel.readers.matlab.evaluator import Origin

# The columns that each table must have, and the inputs that it is padded to with zeros.
WIDTHS = {
    "bus": (Bus.VMIN + 1, Bus.VMIN + 1),
    "gen": (Gen.PMIN + 1, Gen.APF + 1),
    "branch": (Branch.BR_STATUS + 1, Branch.ANGMAX + 1),
    "gencost": (GenCost.COST, GenCost.COST + 1),
    "dcline": (DcLine.LOSS1 + 1, DcLine.LOSS1 + 1),
    "dclinecost": (GenCost.COST, GenCost.COST + 1),
}

# Fields that change the optimum in the programs that define them.
NOT_MODELLED = {
    "user-defined constraints": "A user_constraints",
    "user-defined costs": "N",
    "callbacks": "userfcn",
    "reserve requirements": "reserves",
    "interface flow limits": "if",
    "soft limits": "softlims",
    "three-phase elements": "bus3p line3p xfmr3p load3p gen3p shunt3p buslink",
    "storage units": "storage",
    "switches": "switch",
    "DC grids": "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc vsc source_dc",
    "FACTS devices": "svc tcsc ssc",
    "asymmetric branches": "branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}


@dataclass(frozen=True)
class Source:
    """A case's fields, and for a text file the lines that they came from."""

    fields: Mapping[str, Any]
    origins: Mapping[str, Origin] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what has been decided for the user so far

    def refuse(self, name: str, cause: str) -> NoReturn:
        origin = self.origins.get(name)
        raise InputError(cause, line=origin.line if origin else None)

    def refuse_row(self, name: str, row: int, cause: str) -> NoReturn:
        lines = self.origins[name].rows if name in self.origins else []
        raise InputError(f"{name} row {row + 1}: {cause}", line=lines[row] if row < len(lines) else None)

    def matrix(self, name: str) -> Floats:
        """A field as a new array; one that is absent has no rows."""
        value = self.fields.get(name)
        if _is_empty(value):
            return np.zeros((0, 0))
        if isinstance(value, list | tuple) and all(
            isinstance(row, list | tuple | np.ndarray) for row in value
        ):
            for row, values in enumerate(value):
                if len(values) != len(value[0]):
                    self.refuse_row(
                        name, row, f"the table is ragged: {len(values)} values follow {len(value[0])}"
                    )
        try:
            matrix = np.array(value, ndmin=2)
        except ValueError:
            matrix = np.array(None)
        if (
            matrix.dtype.kind == "c" and not np.nan_to_num(matrix.imag).any()
        ):  # as pandapower 2 stores branches
            matrix = matrix.real
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            self.refuse(name, f"'{name}' must be a matrix of real numbers")
        return matrix.astype(float, order="C", copy=False)


@dataclass(frozen=True)
class CaseRows:
    """Some rows of a table, which can be read by column and refused by row."""

    source: Source
    name: str
    table: Floats
    row: Integers

    @classmethod
    def all(cls, source: Source, tables: Tables, name: str) -> "CaseRows":
        table = getattr(tables, name)
        return cls(source, name, table, np.arange(len(table)))

    def __len__(self) -> int:
        return len(self.row)

    def where(self, chosen: np.ndarray | slice) -> "CaseRows":
        return CaseRows(self.source, self.name, self.table, self.row[chosen])

    def __getitem__(self, column: IntEnum) -> Floats:
        """A column of finite numbers."""
        values = self.table[self.row, column]
        self.check(
            ~(np.abs(values) < 1e100), lambda k: f"{column.name} is {values[k]:g}, not a usable number"
        )
        return values

    def hint(self, column: IntEnum, default: float) -> Floats:
        """A column of the operating point. No answer depends on it, so a gap is no fault."""
        values = self.table[self.row, column]
        return np.where(np.abs(values) < 1e100, values, default)

    def limit(self, column: IntEnum) -> Floats:
        """A column that may hold infinities."""
        values = self.table[self.row, column]
        self.check(np.isnan(values), f"{column.name} is NaN; write Inf or -Inf for no limit")
        return with_infinities(values)

    def interval(self, lower: IntEnum, upper: IntEnum) -> tuple[Floats, Floats]:
        low, high = self.limit(lower), self.limit(upper)
        self.check(low > high, lambda k: f"{lower.name} ({low[k]:g}) is above {upper.name} ({high[k]:g})")
        self.check(low == np.inf, f"{lower.name} is Inf, which nothing can reach")
        self.check(high == -np.inf, f"{upper.name} is -Inf, which nothing can reach")
        return low, high

    def check(self, faulty: ArrayLike, cause: str | Callable[[int], str]) -> None:
        """Refuse the first faulty row. A function for the cause is given its place among these rows."""
        for k in np.flatnonzero(faulty)[:1].tolist():
            self.source.refuse_row(self.name, self.row[k], cause if isinstance(cause, str) else cause(k))


def with_infinities(limits: Floats) -> Floats:
    return np.where(np.abs(limits) < 1e20, limits, np.copysign(np.inf, limits))


def listed(numbers: np.ndarray, one: str = "bus", many: str = "buses") -> str:
    """The first few, for a message."""
    shown = ", ".join(f"{number:.0f}" for number in numbers[:5])
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"{one if len(numbers) == 1 else many} {shown}{more}"


def read_tables(source: Source) -> Tables:
    fields = dict(source.fields)
    dc_lines_on = _dc_line_switch(fields.get("userfcn"))
    if dc_lines_on is not None:
        del fields["userfcn"]
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"the case has no '{name}'; it is cut short, or not a MATPOWER case")
    for feature, names in NOT_MODELLED.items():
        for name in names.split():
            if not _is_empty(fields.get(name)):
                source.refuse(
                    name, f"{feature} (the field '{name}') are not modelled; remove it to go without"
                )
    base = source.matrix("baseMVA")
    if base.size != 1 or not 1e-12 < base.item() < 1e12:
        source.refuse("baseMVA", "baseMVA must be one positive number")
    tables = {name: source.matrix(name) for name in WIDTHS}
    if _is_version_1(source, tables["gen"], tables["branch"]):
        # What follows these columns in version 1 is a solution, not the limits that version 2 has there.
        tables["gen"] = tables["gen"][:, : Gen.PC1]
        tables["branch"] = tables["branch"][:, : Branch.ANGMIN]
    if dc_lines_on is False and tables["dcline"].shape[1] > DcLine.BR_STATUS:
        tables["dcline"][:, DcLine.BR_STATUS] = 0
    if not _is_empty(fields.get(NETTED_WIND)):
        source.notes.append(
            "this case was saved with its wind's forecast taken off the loads; do not add it again"
        )
    extras = {name: value for name, value in fields.items() if name not in (*WIDTHS, "baseMVA", "version")}
    if len(shunts := source.matrix(BRANCH_SHUNT)):
        if shunts.shape != (len(tables["branch"]), 4) or not (np.abs(shunts) < 1e100).all():
            source.refuse(BRANCH_SHUNT, f"'{BRANCH_SHUNT}' needs a row of G, B, G and B for each branch")
        extras[BRANCH_SHUNT] = shunts
    else:
        extras.pop(BRANCH_SHUNT, None)
    return Tables(
        base.item(), **{name: _padded(source, name, tables[name]) for name in WIDTHS}, extras=extras
    )


def _dc_line_switch(callbacks: Any) -> bool | None:
    """How `toggle_dcline` left the DC lines. None if it was not called, or if there are other callbacks."""
    match callbacks:
        case {"status": {"dcline": np.ndarray(size=1) as switch, **others}, **stages} if not others:
            is_on = bool(switch.item())
            # While it is on, MATPOWER has one callback of its own at each stage.
            if all(_is_empty(stage) or (is_on and _is_one_callback(stage)) for stage in stages.values()):
                return is_on
    return None


def _is_one_callback(stage: Any) -> bool:
    return isinstance(stage, dict) and "fcn" in stage and getattr(stage["fcn"], "shape", None) == (1, 1)


def _is_empty(value: Any) -> bool:
    if hasattr(value, "shape"):
        return 0 in value.shape
    return value is None or (isinstance(value, Mapping | list | tuple | str) and not value)


def _is_version_1(source: Source, gen: Floats, branch: Floats) -> bool:
    version = source.fields.get("version")
    if _is_empty(version):
        # Version 1 has branches of 11, 15 or 17 columns, so 13 can only mean angle limits.
        return gen.shape[1] <= Gen.APF and branch.shape[1] not in (Branch.ANGMAX + 1, len(Branch))
    text = str(version.item() if isinstance(version, np.ndarray) and version.size == 1 else version)
    if text.strip() not in ("1", "1.0", "2", "2.0"):
        source.refuse("version", f"version {text[:20]!r} of the case format is not known; 1 and 2 are")
    return float(text) == 1


def _padded(source: Source, name: str, table: Floats) -> Floats:
    least, full = WIDTHS[name]
    if len(table) and table.shape[1] < least:
        source.refuse_row(name, 0, f"there are {table.shape[1]} columns, but at least {least} are needed")
    return table if table.shape[1] >= full else np.pad(table, ((0, 0), (0, full - table.shape[1])))
