"""A dispatch on one screen, for a person."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from powermodel.data.cautions import relaxed_angles
from powermodel.data.dispatch import Dispatch, Limit
from powermodel.data.policy import follows_curvature
from powermodel.data.reserve import reserve_price
from powermodel.reporting.security import security_lines
from powermodel.reporting.text import MARGIN, WIDTH, counted, section
from powermodel.reporting.wind import both_ways, wind_lines

_UNITS_SHOWN, _KINDS_SHOWN = 8, 6
# A smaller share, or a smaller figure of `Exactness`, is the solver's noise.
_RESPONDS = 1e-4
_EXACT = (1e-6, 1e-3, 1e-2)
_SHOWN_MW = 0.05  # less curtailment would be printed as 0.0
# Invented losses above this share of the load make a dispatch misleading.
_BURNT = 1e-3

_OBJECTIVES = {
    "expected": "expected over the forecast errors",
    "worst": "with the worst wind in the {}",
    "cover": "expected, with output that covers the swing",
}
_STATUSES = {
    "infeasible": "No dispatch meets all the limits.",
    "unbounded": "The cost falls without end. Look for a unit with no limit and a cost that falls.",
    "limit": "The solve was stopped before it could prove a dispatch the best.",
    "inaccurate": "The solver stopped short of its tolerance, so the figures are approximate.",
    "failed": "The solver failed. That does not show that the limits cannot be met.",
}


def report(dispatch: Dispatch) -> str:
    """What `racopf solve` prints."""
    head = f"{dispatch.network.title}, {dispatch.options.model} model: {dispatch.status}"
    lines = [f"{head} in {dispatch.seconds:.3g} s"]
    if dispatch.status in _STATUSES and (dispatch.found or not dispatch.remarks):
        lines.append(_STATUSES[dispatch.status])
    sections = {"Wind": _wind(dispatch), "Outages": security_lines(dispatch), "Conflict": _conflict(dispatch)}
    if dispatch.found:
        sections = {
            "Cost": _cost(dispatch),
            "Power": _power(dispatch),
            "Wind": _wind(dispatch),
            "Reserve": _reserve(dispatch),
            "Outages": security_lines(dispatch),
            "Binding": _binding(dispatch.binding),
            "Exactness": _exactness(dispatch),
        }
    lines.append("")
    for title, body in (sections | {"Note": _notes(dispatch)}).items():
        lines += section(title, list(body))
    return "\n".join(lines).rstrip()


def _cost(dispatch: Dispatch) -> Iterator[str]:
    options = dispatch.options
    kind = f", {_OBJECTIVES[options.objective].format(_shape(dispatch))}" if len(dispatch.wind) else ""
    yield f"{dispatch.objective:,.2f} $/h{kind}"
    if (options.has_decisions or options.kind.exact) and math.isfinite(dispatch.bound):
        nodes = f", after {counted(dispatch.nodes, 'node')}" if options.has_decisions else ""
        yield f"no dispatch costs less than {dispatch.bound:,.2f} $/h, a gap of {dispatch.gap:.3%}{nodes}"
    prices = dispatch.price[np.isfinite(dispatch.price)]
    if len(prices):
        yield f"prices from {prices.min():z,.2f} to {prices.max():z,.2f} $/MWh"


def _power(dispatch: Dispatch) -> Iterator[str]:
    network, generator = dispatch.network, dispatch.network.units.is_generator
    load = network.buses.load.real.sum() * network.base_mva
    output, wind = dispatch.p_mw[generator].sum(), dispatch.wind_mw.sum()
    sources = f"units {output:z,.1f} MW" + (f" + wind {wind:,.1f} MW" if len(dispatch.wind) else "")
    yield f"{sources} = load {load:,.1f} MW + losses {output + wind - load:z,.1f} MW"
    if dispatch.options.commit:
        off = network.units.row[generator & ~dispatch.on] + 1
        listed = ", ".join(map(str, off[:15])) + (", ..." if len(off) > 15 else "")
        running = f"{generator.sum() - len(off)} of {counted(generator.sum(), 'generator')} run"
        yield f"{running}; switched off: {listed or 'none'}"


def _wind(dispatch: Dispatch) -> Iterator[str]:
    wind, cut = dispatch.wind, dispatch.curtailed_mw
    yield from wind_lines(wind, dispatch.options)
    if dispatch.options.curtail and dispatch.found and len(wind):
        farms = [k for k in np.argsort(-cut, kind="stable") if cut[k] >= _SHOWN_MW]
        parts = [f"{cut[k]:,.1f} at {wind.names[k] or f'farm {k + 1} (bus {wind.bus[k]})'}" for k in farms]
        head = f"curtailed by {cut.sum():,.1f} MW: "
        yield head + _listed(parts, WIDTH - MARGIN - len(head)) if farms else "nothing is curtailed"


def _reserve(dispatch: Dispatch) -> Iterator[str]:
    if not len(dispatch.wind):
        return
    network, units = dispatch.network, dispatch.network.units
    beta, up, down = dispatch.beta, dispatch.up_mw, dispatch.down_mw
    island = network.buses.island
    windy = np.isin(island[units.bus], island[dispatch.wind.locate(network)])
    responding = np.flatnonzero(windy & (np.abs(beta) > _RESPONDS))
    responding = responding[np.argsort(-np.abs(beta[responding]).round(6), kind="stable")]
    rule = "1/c2" if follows_curvature(network) else "pmax - pmin"
    how = {"variable": "optimised", "fixed": f"in proportion to {rule}"}.get(
        str(dispatch.options.beta), "as given"
    )
    holders = f"{len(responding)} of {counted(units.movable.sum(), 'movable unit')}"
    yield f"{both_ways(up.sum(), down.sum())} from {holders}; shares {how}"
    if reserve_price(network).any():
        yield f"at a price of {dispatch.reserve_cost:,.2f} $/h, which is part of the cost"
    sides = {"+/- MW": up} if np.allclose(up, down) else {"up MW": up, "down MW": down}
    titles = " ".join(f"{title:>8}" for title in sides)
    yield f"{'generator':>9} {'bus':>7} {'beta':>7} {'P (MW)':>9} {titles} {'pmin':>9} {'pmax':>9}"

    def figures(chosen: np.ndarray) -> str:
        held = " ".join(f"{side[chosen].sum():8.1f}" for side in sides.values())
        return f"{beta[chosen].sum():7.3f} {dispatch.p_mw[chosen].sum():z9.1f} {held}"

    for unit in responding[:_UNITS_SHOWN]:
        low, high = units.p_min[unit] * network.base_mva, units.p_max[unit] * network.base_mva
        bus = network.buses.number[units.bus[unit]]
        yield f"{units.row[unit] + 1:9} {bus:7} {figures(unit)} {low:9.1f} {high:9.1f}"
    if len(rest := responding[_UNITS_SHOWN:]):
        yield f"{len(rest):12} more {figures(rest)}"


def _by_kind(limits: Sequence[Limit]) -> list[list[Limit]]:
    kinds: dict[str, list[Limit]] = {}
    for limit in sorted(limits, key=lambda limit: -limit.value):
        kinds.setdefault(limit.kind, []).append(limit)
    return list(kinds.values())


def _binding(limits: Sequence[Limit]) -> Iterator[str]:
    # Values in different units cannot be ranked. The limits on active power are those to act on first.
    kinds = sorted(_by_kind(limits), key=lambda kind: kind[0].unit not in ("MW", "MVA"))
    for first, *rest in kinds[:_KINDS_SHOWN]:
        worth = f"{first.value:,.0f}" if first.value >= 100 else f"{first.value:.3g}"
        more = f"; {len(rest):,} more" if rest else ""
        yield f"{first.kind} of {first.element}, worth {worth} $/h{first.unit and ' per '}{first.unit}{more}"
    if unseen := kinds[_KINDS_SHOWN:]:
        yield f"and {counted(sum(map(len, unseen)), 'limit')} on {', '.join(kind[0].kind for kind in unseen)}"
    if not limits:
        yield "none"


def _conflict(dispatch: Dispatch) -> Iterator[str]:
    kinds = sorted(_by_kind(dispatch.conflicts), key=lambda kind: -sum(limit.value for limit in kind))
    if kinds and dispatch.status == "infeasible" and "proof" not in dispatch.details:
        yield "These limits cannot all hold. Each line has its share of the proof."
    elif kinds:
        yield "These limits were in the way. Each line has its share of the blame."
    for kind in kinds:
        head = f"{sum(limit.value for limit in kind):6.1%}  {kind[0].kind} of "
        yield head + _listed([limit.element for limit in kind], WIDTH - MARGIN - len(head))


def _listed(names: list[str], width: int) -> str:
    """As many of the first names as fit, and a count of the rest."""
    for shown in range(min(len(names), _UNITS_SHOWN), 0, -1):
        rest = len(names) - shown
        text = ", ".join(names[:shown]) + (f" and {rest:,} more" if rest else "")
        if len(text) <= width:
            break
    return text


def _exactness(dispatch: Dispatch) -> Iterator[str]:
    if (figures := dispatch.exactness) is None:
        return
    tight = all(abs(figure) < noise for figure, noise in zip(figures, _EXACT, strict=True))
    if tight and not any(relaxed_angles(dispatch)):
        yield "the relaxation is exact: this is an AC operating point at the forecast"
    else:
        yield "a relaxation, so a lower bound on the AC cost and not an operating point"
        if tight:
            yield "it breaks an angle limit that is one-sided or too wide, which this model leaves out"
    yield (
        f"cone slack {figures.cone_slack_pu:.2g} p.u., invented losses {figures.invented_loss_mw:z,.3f} MW, "
        f"loop mismatch {figures.loop_mismatch_deg:.2f} deg"
    )
    if rank := dispatch.details.get("rank"):
        verdict = "rank one" if rank["rank_one"] else "not rank one"
        cliques = counted(rank["cliques"], "clique")
        yield f"{verdict}: the largest ratio of eigenvalues in {cliques} is {rank['eigenvalue_ratio']:.2g}"
        yield f"the voltages give the flows to within {rank['flow_mismatch_mva']:.2g} MVA"
    network = dispatch.network
    if figures.invented_loss_mw > _BURNT * np.abs(network.buses.load.real).sum() * network.base_mva:
        yield "it burns power that the real network would not, so do not operate by these outputs"


def _shape(dispatch: Dispatch) -> str:
    return "box" if dispatch.wind.set_name(dispatch.options) == "box" else "set"


def _notes(dispatch: Dispatch) -> Iterator[str]:
    yield from dispatch.remarks
    if dispatch.status == "infeasible" and dispatch.wind.set_name(dispatch.options) == "history":
        yield "A larger --risk gives a smaller set."
    if dispatch.found and len(dispatch.wind) and not dispatch.options.kind.exact:
        advice = f"tests a dispatch in AC over the {_shape(dispatch)}, and `--model ac` finds one that holds."
        yield f"{dispatch.options.kind.caveat} `racopf verify` {advice}".lstrip()
