"""Where the tables of pandapower's `to_ppc` and `to_mpc` differ from MATPOWER's."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from powermodel.data.arrays import Floats, positions
from powermodel.data.columns import NONE, Branch, Bus
from powermodel.data.network import Tables
from powermodel.readers.source import CaseRows, Source

# In pandapower's own branch table these follow MATPOWER's columns; `to_ppc` moves them to fields.
CONDUCTANCE = 23
ASYMMETRY = (21, 22, 24, 25)


def adapted(source: Source) -> Source:
    """A case from pandapower with MATPOWER's "no rating" for its NaN. Any other case stays as it is."""
    internal = source.fields.get("internal")
    if not isinstance(internal, Mapping) or "branch_is" not in internal:
        return source
    advice = "give read_case the net itself"
    if source.matrix("dcline").shape[1] == 2:
        source.refuse(
            "dcline", f"pandapower's conversion keeps only the losses of its DC lines (dcline); {advice}"
        )
    source.notes.append(f"pandapower's conversion renumbers buses and drops DC lines; to keep both, {advice}")
    branch = source.matrix("branch")
    rating = branch[:, Branch.RATE_A : Branch.RATE_A + 1]
    rating[np.isnan(rating)] = 0
    return dataclasses.replace(
        source, fields={**source.fields, "branch": branch} if branch.size else source.fields
    )


def fold_conductances(source: Source, tables: Tables) -> None:
    """Move each branch's conductance, such as a transformer's iron loss, to the shunts of its buses.

    The power balances stay exact. The result is in the tables, so a saved case has it too.
    """
    branches = CaseRows.all(source, tables, "branch")
    conductance = _conductances(source, branches)
    tables.extras.pop("branch_g", None)
    if not conductance.any():
        return
    branches.check(~(np.abs(conductance) < 1e100), "the conductance is not a usable number")
    ends = positions(tables.bus[:, Bus.BUS_I], [branches[Branch.F_BUS], branches[Branch.T_BUS]])
    on = (branches[Branch.BR_STATUS] > 0) & ((ends >= 0) & (tables.bus[ends, Bus.BUS_TYPE] != NONE)).all(
        axis=0
    )
    half, ratio = tables.base_mva * conductance[on] / 2, branches.where(on)[Branch.TAP]
    np.add.at(tables.bus[:, Bus.GS], ends[0, on], half / np.where(ratio > 1e-100, ratio, 1) ** 2)
    np.add.at(tables.bus[:, Bus.GS], ends[1, on], half)
    source.notes.append("branch conductances are taken as bus shunts, so they do not count toward ratings")


def _conductances(source: Source, branches: CaseRows) -> Floats:
    internal, table = source.fields.get("internal"), branches.table
    in_service = internal.get("branch_is") if isinstance(internal, Mapping) else None
    if in_service is not None:
        asymmetry = table[:, [column for column in ASYMMETRY if column < table.shape[1]]]
        branches.check((asymmetry != 0).any(axis=1), "asymmetric branches are not modelled")
        if table.shape[1] > CONDUCTANCE:
            return table[:, CONDUCTANCE]
    conductance = source.matrix("branch_g").ravel()
    # The field also lists the branches that `to_ppc` has dropped from the table.
    if (
        len(conductance) > len(table)
        and isinstance(in_service, np.ndarray)
        and in_service.size == len(conductance)
    ):
        conductance = conductance[in_service.ravel() == 1]
    if len(conductance) not in (0, len(table)):
        source.refuse("branch_g", f"branch_g has {len(conductance)} values for {len(table)} branches")
    return conductance
