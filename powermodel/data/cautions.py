"""What a user should know of a dispatch that meets every limit of its model."""

from collections.abc import Iterator

import numpy as np

from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.naming import element_name
from powermodel.data.options import USUAL_RISK
from powermodel.data.reserve import ramp_mw, reserve_max_mw
from powermodel.data.sets import history
from powermodel.data.topology import winding

# Less than this, in MW or degrees, is the solver's noise.
_TRACE_MW, _TRACE_DEG = 1e-3, 1e-2
# A history is too short if its set can be expected to miss this many times the share asked for.
_MORE_RISK = 1.5


def cautions(dispatch: Dispatch) -> tuple[str, ...]:
    """A sentence for each kind of trouble, which names its worst case."""
    if not dispatch.found:
        return ()
    kinds = (_ramps, _short_history, _dc_line_gains, relaxed_angles, _references)
    return tuple(sentence for kind in kinds for sentence in kind(dispatch))


def _worst(excess: Floats, trace: float, noun: str) -> Iterator[tuple[int, str]]:
    """The largest excess, if any is more than a trace, and the words for the others."""
    if count := int((excess > trace).sum()):
        yield int(np.argmax(excess)), f" (the worst of {count:,} such {noun})" if count > 1 else ""


def _ramps(dispatch: Dispatch) -> Iterator[str]:
    """A unit whose reserve the user has limited, by a table or a time of response, needs no warning."""
    network, response = dispatch.network, dispatch.options.response
    ramp, unlimited = ramp_mw(network, 10), np.isinf(reserve_max_mw(network, response))
    # Most cases give no ramps, and then the reserves are not worth working out.
    reserve = dispatch.reserve_mw if np.isfinite(ramp).any() else np.zeros(ramp.size)
    for unit, others in _worst(np.where(unlimited, reserve - ramp, 0.0), _TRACE_MW, "units"):
        yield (
            f"{element_name(network, 'unit', unit)} holds {reserve[unit]:.4g} MW of reserve, but its ramp in "
            f"ten minutes (RAMP_10) is {ramp[unit]:.4g} MW{others}; ramp rates are not enforced without "
            "--response 10"
        )
    if response and np.isinf(ramp_mw(network, response)).all():
        yield f"--response {response} limits nothing, since no unit of {network.name} has a RAMP_{response}"


def _short_history(dispatch: Dispatch) -> Iterator[str]:
    wind, risk = dispatch.wind, dispatch.options.risk or USUAL_RISK
    if wind.past_errors is not None and wind.set_name(dispatch.options) == "history":
        count = len(wind.past_errors)
        if (missed := history.expected_misses(count, len(wind), risk)) > _MORE_RISK * risk:
            yield (
                f"{count:,} past errors are few for a risk of {risk:g}: up to {missed:.1%} of new errors "
                "can be expected outside the set"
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
            f"deg{others}: the {dispatch.options.model} model leaves out a range that is one-sided or "
            "at least 180 deg wide, unless a rating in MVA closes it"
        )


def _references(dispatch: Dispatch) -> Iterator[str]:
    if len(dispatch.network.further_references) and dispatch.reserve_mw.any():
        yield "the angles between an island's references are fixed at the forecast only; the wind moves them"
