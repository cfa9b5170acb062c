"""AC contingency analysis of the same outages by racopf, pandapower and, if installed, lightsim2grid."""

import dataclasses
import functools
import importlib.util
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import powermodel
from bench.harness import report
from conic import InputError
from powermodel.ac.verify.subject import monitor_of
from powermodel.data.outages import Outages
from powermodel.studies.stored import stored_dispatch

CASES = ("case118", "case1354pegase", "case2869pegase")
MOST_OUTAGES = 200
AGREES = 1e-5  # per unit, in each bus's lowest voltage
REPEAT_FOR = 1.0  # seconds


def comparison(clock: Callable[[], float], faults: list[str]) -> Iterator[list[str]]:
    if importlib.util.find_spec("pandapower") is None:
        raise InputError("pandapower is not installed; pip install -e '.[bench]'")
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    peers = ["pandapower", "times ours", "lightsim2grid", "times ours"]
    yield ["case", "outages", "racopf", "with reactive limits", *peers, "voltages differ by"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in CASES:
            yield _row(name, clock, faults)


def _row(name: str, clock: Callable[[], float], faults: list[str]) -> list[str]:
    import pandapower.networks
    from pandapower.contingency import contingency

    net = getattr(pandapower.networks, name)()
    pandapower.runpp(net, lightsim2grid=False)  # compiles its kernels
    limited = stored_dispatch(net)
    free = _without_reactive_limits(limited)
    lines = Outages.of(free.network, tuple(range(1, len(net.line) + 1))).branches
    lines = lines[:: math.ceil(len(lines) / MOST_OUTAGES)]
    rows = free.network.branches.row[lines]
    cases = {"line": {"index": net.line.index.values[rows]}}

    def least_time(work: Callable[[], Any]) -> float:
        began, least = clock(), math.inf
        while least == math.inf or clock() - began < REPEAT_FOR:
            started = clock()
            work()
            least = min(least, clock() - started)
        return least

    powermodel.verify(free, outages=rows[:1] + 1)  # loads the kernels
    verify = functools.partial(powermodel.verify, outages=rows + 1, workers=1)
    ours = [least_time(functools.partial(verify, dispatch)) for dispatch in (free, limited)]
    theirs = least_time(lambda: contingency.run_contingency(net, cases, lightsim2grid=False))
    flow = monitor_of(free).flow
    states = filter(None, (flow.without(line).forecast for line in lines))
    difference = np.abs(np.min([state.vm for state in states], axis=0) - net.res_bus.min_vm_pu.values).max()
    faults += [] if difference <= AGREES else [f"{name}: the voltages differ from pandapower's"]

    cells = [*map(report.duration, (*ours, theirs)), f"{theirs / ours[0]:.0f}", "", ""]
    if importlib.util.find_spec("lightsim2grid"):
        fastest = least_time(_lightsim(net, rows))
        cells[-2:] = report.duration(fastest), f"{fastest / ours[0]:.1f}"
    return [name, str(len(rows)), *cells, f"{difference:.0e} p.u."]


def _lightsim(net: Any, lines: np.ndarray) -> Callable[[], None]:
    """Its compiled analysis with KLU, from a grid that is already converted, to the flows."""
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower

    grid = init_from_pandapower(net)
    start = grid.ac_pf(
        net.res_bus.vm_pu.values * np.exp(1j * np.radians(net.res_bus.va_degree.values)), 20, 1e-8
    )

    def analyse() -> None:
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm("NRSing_KLU")
        analysis.add_multiple_n1(lines.tolist())
        analysis.compute(start.copy(), 20, 1e-8)
        analysis.compute_flows()
        if np.abs(analysis.get_voltages()).any(axis=1).mean() < 0.9:
            raise RuntimeError("lightsim2grid solved too few of the outages to be timed")

    return analyse


def _without_reactive_limits(dispatch: powermodel.Dispatch) -> powermodel.Dispatch:
    """A static generator keeps its reactive output, which is its whole range."""
    units = dispatch.network.units
    room = np.where(units.q_min < units.q_max, np.inf, 0.0)
    units = dataclasses.replace(units, q_min=units.q_min - room, q_max=units.q_max + room)
    return dataclasses.replace(dispatch, network=dataclasses.replace(dispatch.network, units=units))
