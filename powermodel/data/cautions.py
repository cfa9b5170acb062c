"""What a user should know of a dispatch that meets every limit of its model."""

from collections.abc import Iterator

import numpy as np

from powermodel.data.columns import Gen
from powermodel.data.dispatch import Dispatch
from powermodel.data.naming import element_name
from powermodel.data.network import Floats
from powermodel.data.topology import winding

# Less than this, in MW or degrees, is the solver's noise.
_TRACE_MW, _TRACE_DEG = 1e-3, 1e-2


def cautions(dispatch: Dispatch) -> tuple[str, ...]:
    """A sentence for each kind of trouble, which names its worst case."""
    if not dispatch.found:
        return ()
    return (*_ramps(dispatch), *_dc_line_gains(dispatch), *relaxed_angles(dispatch), *_references(dispatch))


def _worst(excess: Floats, trace: float, noun: str) -> Iterator[tuple[int, str]]:
    """The largest excess, if any is more than a trace, and the words for the others."""
    if count := int((excess > trace).sum()):
        yield int(np.argmax(excess)), f" (the worst of {count:,} such {noun})" if count > 1 else ""


def _ramps(dispatch: Dispatch) -> Iterator[str]:
    network, reserve = dispatch.network, dispatch.reserve_mw
    ramp = network.tables.gen[network.units.row[network.units.is_generator], Gen.RAMP_10]
    excess = np.where(ramp > 0, reserve[: len(ramp)] - ramp, 0.0)
    for unit, others in _worst(excess, _TRACE_MW, "units"):
        yield (
            f"{element_name(network, 'unit', unit)} holds {reserve[unit]:.4g} MW of reserve, but its ramp in "
            f"ten minutes (RAMP_10) is {ramp[unit]:.4g} MW{others}; ramp rates are not enforced"
        )


def _dc_line_gains(dispatch: Dispatch) -> Iterator[str]:
    lines = dispatch.network.dc_lines
    gain = dispatch.p_mw[lines.from_unit] + dispatch.p_mw[lines.to_unit]
    for line, others in _worst(gain, _TRACE_MW, "lines"):
        flow = -dispatch.p_mw[lines.from_unit[line]]
        advice = "; enter a line that runs both ways as two, each with PMIN = 0" if flow < 0 else ""
        yield (
            f"DC line {lines.row[line] + 1} has negative losses of {gain[line]:.4g} MW{others}, so it makes "
            f"power: they are LOSS0 + LOSS1 * PF, and PF is {flow:z.4g} MW{advice}"
        )


def relaxed_angles(dispatch: Dispatch) -> Iterator[str]:
    """The angle limits that the soc model could not state, if its answer breaks any."""
    if not dispatch.options.kind.relaxation:
        return
    network, branches = dispatch.network, dispatch.network.branches
    shift, low, high = winding(network)
    wide = (high - low >= np.pi) & (np.isfinite(low) | np.isfinite(high))
    if not wide.any():
        return
    # The buses' angles follow a tree, so each branch's own angle comes from its flow.
    u, flow = (
        (dispatch.vm_pu[branches.from_bus] / branches.ratio) ** 2,
        dispatch.flow_from_mva / network.base_mva,
    )
    across = shift + np.angle(u - branches.series.conj() * (flow + 0.5j * branches.charging * u))
    excess = np.degrees(np.where(wide, np.maximum(across - high, low - across), 0.0))
    for branch, others in _worst(excess, _TRACE_DEG, "branches"):
        yield (
            f"the angle limit of {element_name(network, 'branch', branch)} is broken by {excess[branch]:.3g} "
            f"deg{others}: the soc model leaves out a range that is one-sided or at least 180 deg wide, "
            "unless a rating in MVA closes it"
        )


def _references(dispatch: Dispatch) -> Iterator[str]:
    if len(dispatch.network.further_references) and dispatch.reserve_mw.any():
        yield "the angles between an island's references are fixed at the forecast only; the wind moves them"
