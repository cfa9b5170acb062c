"""The operating point that a case file stores, as a dispatch that can be verified."""

import dataclasses
from typing import Any

import numpy as np

from powermodel.data.arrays import Floats
from powermodel.data.balance import stored_balance
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.policy import fixed_shares
from powermodel.studies.inputs import Case, Farms, prepare


def stored_dispatch(case: Case, wind: Farms = None, **flags: Any) -> Dispatch:
    """A case's own outputs and voltages, for `verify`. It needs no costs, and its status is "stored".

    The units at the reference buses take up what does not balance. With wind, which adds to the case, all
    units share by the fixed rule. `flags` are those of `solve` that describe the case and its wind.
    """
    network, wind, options = prepare(case, wind, **flags)
    buses, branches, units, base = network.buses, network.branches, network.units, network.base_mva
    balance, vm = stored_balance(network), np.where(buses.vm > 0, buses.vm, 1.0)
    remark = f"The stored point {balance}"
    if balance.buses_beyond_rounding:  # the voltages are then only a guess, and the set-points are meant
        vm[units.bus[units.v_set > 0]] = units.v_set[units.v_set > 0]
        remark += ", so a power flow is run from its outputs and set-points"
    voltage, y = vm * np.exp(1j * buses.va), branches.admittances()
    start, end = voltage[branches.from_bus], voltage[branches.to_bus]
    return Dispatch(
        network=network,
        wind=wind,
        options=dataclasses.replace(options, model="ac", vref=None),
        status="stored",
        p_mw=units.p * base,
        q_mvar=units.q * base,
        beta=fixed_shares(network) if len(wind) else _swing_shares(network),
        vm_pu=vm,
        va_deg=np.degrees(buses.va),
        price=np.full(len(buses), np.nan),
        flow_from_mva=start * (y.ff * start + y.ft * end).conj() * base,
        flow_to_mva=end * (y.tf * start + y.tt * end).conj() * base,
        remarks=(f"{remark}.",),
    )


def _swing_shares(network: Network) -> Floats:
    """Equal among the generators at an island's references. The power flow has a rule for one with none."""
    units, island = network.units, network.buses.island[network.units.bus]
    swings = units.is_generator & np.isin(units.bus, network.all_references) & (units.p_max != 0)
    return swings / np.maximum(np.bincount(island, swings), 1)[island]
