"""A pandapower net as a case with the user's own bus numbers.

pandapower's `to_ppc` computes the impedances, limits and costs. It also renumbers the buses, merges those
that a switch joins, and leaves out DC lines, and these are put right here.
"""

import copy
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.data.columns import POLYNOMIAL, Branch, Bus, DcLine, Gen, GenCost
from powermodel.readers.source import Source, listed

NO_LIMIT = 1e9  # MW or MVAr, as pandapower writes it
COST_TABLES = ("poly_cost", "pwl_cost")
LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
# For an OPF, `to_ppc` drops some of these without a word.
NOT_MODELLED = {"FACTS devices": "svc tcsc ssc", "DC grids": "vsc vsc_stacked vsc_bipolar line_dc"}


def convert(net: Any) -> Source:
    try:
        return _convert(copy.deepcopy(net))
    except InputError:
        raise
    except (UserWarning, LookupError, ValueError, TypeError, AttributeError, NotImplementedError) as error:
        raise InputError(f"pandapower cannot convert the net for an OPF: {error}") from error


def _convert(net: Any) -> Source:
    _check(net)
    notes, has_costs = _doubts(net), len(net.poly_cost) + len(net.pwl_cost) > 0
    lines, net.dcline = net.dcline, net.dcline.iloc[:0]
    line_costs = {table: net[table][net[table].et == "dcline"] for table in COST_TABLES}
    net.update({table: net[table][net[table].et != "dcline"].copy() for table in COST_TABLES})
    # With any impedance a closed switch is a branch, and its two buses stay two.
    is_ideal = (net.switch.et == "b") & ~(net.switch.z_ohm > 0)
    net.switch.loc[is_ideal, "z_ohm"] = 1.0

    case, unit_names = _to_ppc(net)
    if has_costs and net.poly_cost.empty and net.pwl_cost.empty:  # it has then charged 1 for each MW
        case["gencost"][:, GenCost.COST :] = 0
    in_service = case.pop("internal")["branch_is"]
    bus, gen = case["bus"][:, : Bus.LAM_P], case["gen"][:, : Gen.MU_PMAX]
    branch = case["branch"][:, : Branch.PF].real
    branch_names = _cells(_branches(net))[in_service]
    ties = np.isin(
        branch_names[:, 0].astype(str), [f"switch {index}" for index in net.switch.index[is_ideal]]
    )
    branch[ties, Branch.BR_R] = branch[ties, Branch.BR_X] = 0
    branch[np.isnan(branch[:, Branch.RATE_A]), Branch.RATE_A] = 0
    for column in (Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX):
        gen[np.abs(gen[:, column]) >= NO_LIMIT, column] *= np.inf

    numbers = _bus_numbers(net, len(bus))
    for table, columns in ((bus, [Bus.BUS_I]), (gen, [Gen.GEN_BUS]), (branch, [Branch.F_BUS, Branch.T_BUS])):
        table[:, columns] = numbers[table[:, columns].astype(int)]
    if len(dead := np.setdiff1d(net.bus.index[net.bus.in_service], numbers)):
        notes.append(f"left out with their loads and units, having no path to a slack: {listed(dead)}")
    lines = lines[lines.in_service & lines.from_bus.isin(numbers) & lines.to_bus.isin(numbers)]

    fields = {name: value for name, value in case.items() if np.size(value)}
    fields |= {"bus": bus, "gen": gen, "branch": branch, **_dc_lines(lines, line_costs)}
    fields |= {"gen_name": _cells(unit_names), "branch_name": branch_names}
    return Source(fields, notes=notes)


def _check(net: Any) -> None:
    for feature, kinds in NOT_MODELLED.items():
        for kind in kinds.split():
            if len(net.get(kind, ())) and net[kind].in_service.any():
                raise InputError(f"{feature} (net.{kind}) are not modelled; take them out of service")
    for kind in ("gen", "sgen", "load", "storage"):
        is_used = len(net[kind]) and np.any(np.equal(net[kind].get("controllable", kind == "gen"), True))
        if is_used and (missing := [column for column in LIMITS if column not in net[kind]]):
            raise InputError(f"net.{kind} has no column {missing[0]}, which an OPF needs; NaN is no limit")


def _doubts(net: Any) -> list[str]:
    doubts = []
    if net.poly_cost.empty and net.pwl_cost.empty:
        doubts.append("the net has no costs, so the total generation is minimised, as in pandapower")
    if net.load[net.load.in_service].filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
        doubts.append("loads that depend on the voltage are taken as constant, as in pandapower's OPF")
    if len(net.get("controller", ())):
        doubts.append("controllers are not run, so taps and set-points stay as they are")
    return doubts


def _to_ppc(net: Any) -> tuple[dict[str, Any], list[str]]:
    """pandapower's tables, and the element behind each row of the gen table."""
    from pandapower.converter.pypower.to_ppc import to_ppc

    # It takes the index of an external grid for its place in the table.
    grids, net.ext_grid = net.ext_grid.index, net.ext_grid.reset_index(drop=True)
    for table in (net.poly_cost, net.pwl_cost):
        places = grids.get_indexer(table.element)
        table["element"] = np.where(table.et == "ext_grid", places, table.element)
    case = to_ppc(net, init="flat", mode="opf")
    units = []
    for group in net._gen_order:
        kind = group.removesuffix("_controllable")
        units += [(kind, index) for index in net[kind].index[net._is_elements[group]]]

    # It gives the cost of an element that is no unit, as one out of service, to the last unit.
    count, known = len(net.poly_cost) + len(net.pwl_cost), set(units)
    for name in COST_TABLES:
        net[name] = net[name][
            np.array([key in known for key in zip(net[name].et, net[name].element, strict=True)], bool)
        ]
    if len(net.poly_cost) + len(net.pwl_cost) < count:
        case = to_ppc(net, init="flat", mode="opf")
    return case, [f"{kind} {grids[index] if kind == 'ext_grid' else index}" for kind, index in units]


def _branches(net: Any) -> list[str]:
    """The element behind each branch, in service or not."""
    names = []
    for table in net._pd2ppc_lookups["branch"]:
        indices = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
        for side in (" hv", " mv", " lv") if table == "trafo3w" else ("",):
            names += [f"{table} {index}{side}" for index in indices]
    return names


def _bus_numbers(net: Any, count: int) -> Floats:
    """The user's index for each bus of the conversion. Those that it adds follow the highest."""
    own = net.bus.index.to_numpy()
    row = net._pd2ppc_lookups["bus"][own]
    numbers = np.full(count, -1.0)
    numbers[row[row < count]] = own[row < count]
    added = np.flatnonzero(numbers < 0)
    numbers[added] = own.max() + 1 + np.arange(len(added))
    return numbers


def _dc_lines(lines: Any, costs: dict[str, Any]) -> dict[str, Any]:
    """A line sends one way, which the sign of p_mw gives, with the losses of pandapower's power flow."""
    table, prices = np.zeros((len(lines), DcLine.MU_PMIN)), []
    for row, line in zip(table, lines.itertuples(), strict=True):
        ends = ("to", "from") if line.p_mw < 0 else ("from", "to")
        keys = ("{}_bus", "vm_{}_pu", "min_q_{}_mvar", "max_q_{}_mvar")
        buses, voltages, q_min, q_max = (
            [getattr(line, key.format(end), np.nan) for end in ends] for key in keys
        )
        rate = line.loss_percent / 100
        row[[DcLine.F_BUS, DcLine.T_BUS, DcLine.VF, DcLine.VT]] = *buses, *voltages
        row[[DcLine.BR_STATUS, DcLine.PF, DcLine.LOSS0, DcLine.LOSS1]] = 1, abs(line.p_mw), line.loss_mw, rate
        row[DcLine.PMIN] = line.loss_mw / (1 - rate) if rate < 1 else 0  # the far end takes no power
        row[DcLine.PMAX] = np.fmin(getattr(line, "max_p_mw", np.nan), np.inf)
        row[[DcLine.QMINF, DcLine.QMINT]] = np.fmax(q_min, -np.inf)
        row[[DcLine.QMAXF, DcLine.QMAXT]] = np.fmin(q_max, np.inf)

        poly, pwl = (costs[name][costs[name].element == line.Index] for name in COST_TABLES)
        others = poly.filter(regex="^c(p[02]|q)").to_numpy()
        if len(pwl) or others.any() or (len(poly) and line.p_mw < 0):
            cause = "only cp1_eur_per_mw is read, on a line that sends from its from_bus"
            raise InputError(f"the cost of dcline {line.Index} is not modelled: {cause}")
        prices.append([POLYNOMIAL, 0, 0, 2, poly.cp1_eur_per_mw.sum(), 0])
    names = _cells([f"dcline {index}" for index in lines.index])
    return {"dcline": table, "dclinecost": prices, "dcline_name": names} if len(lines) else {}


def _cells(names: list[str]) -> np.ndarray:
    return np.array(names, dtype=object)[:, None]
