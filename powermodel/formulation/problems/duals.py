"""Duals in the user's terms: the limits that bind, and the limits that conflict."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import conic
from conic.modelling import AssembledModel, Block
from powermodel.data.arrays import Floats, Mask
from powermodel.data.dispatch import Limit
from powermodel.data.limits import LimitDuals, binding_limits, ranked_limits, unit_size
from powermodel.data.network import Network
from powermodel.formulation.snapshot import Snapshot

# A limit binds if it is tight, and its dual is above this share of the dearest cost.
_WORTHLESS = 1e-6
# Limits with less of the blame for a conflict than this share of the largest are not named.
_BLAMELESS = 1e-3
_PROOF_TOL = 1e-7

Duals = dict[Block, Floats]


def binding(
    snapshot: Snapshot, assembly: AssembledModel, x: Floats, duals: Duals, on: Mask, follows: Mask
) -> tuple[Limit, ...]:
    """The snapshot's limits that cost money, given the units that are `on` and that follow the wind."""
    least, attributed = _WORTHLESS * assembly.cost_unit, {each.block for each in assembly.attributions}
    own = {block: np.abs(dual) for block, dual in duals.items() if block.scope == snapshot.name}
    dear = {block: worth * (worth > least) for block, worth in own.items() if (worth > least).any()}

    def rows() -> Iterator[LimitDuals]:
        for block, worth in dear.items():
            if (label := block.label) and block not in attributed and assembly.has_price(block):
                # A unit with no range, or none in use, has nothing to ease.
                if label.element == "unit":
                    worth = worth * (block.cone != "zero") * (on if label.unit else follows)[block.elements]
                yield LimitDuals(label, block.elements, worth, _slack(block, x))
        for block, label, elements, rate, alone in assembly.attributions:
            if block in dear:
                in_use = (on & follows)[elements] if label.element == "unit" else True
                yield LimitDuals(label, elements, dear[block] * rate(x) * in_use, _slack(block, x), alone)

    return binding_limits(snapshot.network, rows(), least)


def _slack(block: Block, x: Floats) -> Floats:
    """As a share of the constraint's own constant, where that is over 1: a user may state one in MW."""
    constants = np.abs(block.slack(np.zeros_like(x))).reshape(-1, block.width)
    return block.margin(x) / constants.max(axis=1, initial=1.0)


def shadow_prices(
    network: Network, assembly: AssembledModel, blocks: list[Block], z: Floats | None
) -> dict[str, Floats]:
    """The duals of those blocks that have names, in $/h for each `unit`. Blocks of one name are joined."""
    duals, prices = assembly.duals(z) if blocks and z is not None else {}, defaultdict(list)
    for block in blocks:
        if label := block.label:
            known = block in duals and assembly.has_price(block)
            dual = duals[block] if known else np.full(len(block.elements), np.nan)
            prices[label.kind].append(dual / unit_size(network, label.unit))
    return {name: np.concatenate(parts) for name, parts in prices.items()}


def conflicts(
    network: Network, assembly: AssembledModel, z: Floats, scope: str | None = None
) -> tuple[Limit, ...]:
    """The limits in a proof of infeasibility, or in one `scope` of it, with their shares. Heaviest first."""
    duals = {block: dual for block, dual in assembly.duals(z).items() if scope in (None, block.scope)}
    sources = [(block, block.label, block.elements) for block in duals if block.label]
    sources += [a[:3] for a in assembly.attributions if a.alone and not a.block.label and a.block in duals]
    rows = (LimitDuals(label, elements, np.abs(duals[block])) for block, label, elements in sources)
    limits = ranked_limits(network, rows)
    named = [limit for limit in limits if limit.value > _BLAMELESS * limits[0].value]
    total = sum(limit.value for limit in named)
    return tuple(limit._replace(value=limit.value / total) for limit in named)


def farkas_certificate(assembly: AssembledModel, time_limit: float | None) -> Floats | None:
    """The single strongest proof that the relaxation is infeasible, or None if none is found.

    An interior-point method's certificate mixes all proofs, and so blames nearly every limit. Instead ease
    all limits by one amount, and minimise that amount: if it is positive, the dual is the proof.
    """
    problem = assembly.problem
    A = sparse.hstack([problem.A, sparse.csc_matrix(-assembly.elastic_column()[:, None])], format="csc")
    amount = np.append(np.zeros(problem.q.size), 1.0)
    eased = conic.solve(
        conic.Problem(amount, A, problem.b, problem.cones), tol=_PROOF_TOL, time_limit=time_limit
    )
    return eased.z if eased.status in ("optimal", "infeasible") and eased.bound > 10 * _PROOF_TOL else None
