"""Duals in the user's terms: the limits that bind, and the limits that conflict."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

import conic
from powermodel.data.dispatch import Limit
from powermodel.data.naming import element_name
from powermodel.data.network import Floats, Indices, Mask, Network
from powermodel.formulation.model import Assembly, Block, Label

# A limit binds if its slack, per unit, is below this, and its dual above this share of the dearest cost.
_TIGHT = 1e-5
_WORTHLESS = 1e-6
# Limits with less of the blame for a conflict than this share of the largest are not named.
_BLAMELESS = 1e-3
_PROOF_TOL = 1e-7

_Weights = dict[tuple[Label, int], float]


def binding(
    network: Network, assembly: Assembly, x: Floats, z: Floats, on: Mask, follows: Mask
) -> tuple[Limit, ...]:
    """The limits that cost money, with the $/h that easing each would save. Dearest first, by kind."""
    weights: _Weights = defaultdict(float)
    by_block, least = dict(assembly.duals(z)), _WORTHLESS * assembly.cost_unit
    charged = {charge.block for charge in assembly.charges}
    for block, duals in by_block.items():
        # A limit on whole numbers has no price. A unit with no range, or none in use, has nothing to ease.
        if block.label is None or block.label.element == "system" or block in charged:
            continue
        if block.cone == "zero" and block.label.element == "unit":
            continue
        binds = (np.abs(duals) > least) & (_slack(block, x) < _TIGHT)
        if block.label.element == "unit":
            binds &= (on if block.label.unit else follows)[_elements(block)]
        for element, dual in zip(_elements(block)[binds].tolist(), duals[binds].tolist(), strict=True):
            weights[block.label, element] += abs(dual)
    for block, label, elements, rate, alone in assembly.charges:
        if (
            block not in by_block
            or not (binds := (np.abs(by_block[block]) > least) & (_slack(block, x) < _TIGHT)).any()
        ):
            continue
        worth = np.abs(by_block[block]) * rate(x)
        binds &= (worth > least) & ((on & follows)[elements] if label.element == "unit" else True)
        for element, saving in zip(elements[binds].tolist(), worth[binds].tolist(), strict=True):
            if alone or (label, element) in weights:
                weights[label, element] += saving
    size = {"deg": 180 / math.pi, "p.u.": 1.0, "": 1.0}
    return tuple(
        Limit(
            label.kind,
            element_name(network, label.element, element),
            weight / size.get(label.unit, network.base_mva),
            label.unit,
        )
        for (label, element), weight in sorted(weights.items(), key=lambda item: -item[1])
    )


def conflicts(network: Network, assembly: Assembly, z: Floats) -> tuple[Limit, ...]:
    """The limits in a proof of infeasibility, with each one's share of its weight. Heaviest first."""
    weights: _Weights = defaultdict(float)
    by_block = dict(assembly.duals(z))
    sources = [(block, block.label, _elements(block)) for block in by_block if block.label is not None]
    sources += [c[:3] for c in assembly.charges if c.alone and not c.block.label and c.block in by_block]
    for block, label, elements in sources:
        for element, dual in zip(elements.tolist(), by_block[block].tolist(), strict=True):
            weights[label, element] += abs(dual)
    least = _BLAMELESS * max(weights.values(), default=0.0)
    named = sorted((item for item in weights.items() if item[1] > least), key=lambda item: -item[1])
    total = sum(weight for _, weight in named)
    return tuple(
        Limit(label.kind, element_name(network, label.element, element), weight / total, label.unit)
        for (label, element), weight in named
    )


def sharpest_proof(assembly: Assembly, time_limit: float | None) -> Floats | None:
    """The single strongest proof that the relaxation is infeasible, or None if none is found.

    An interior-point method's certificate mixes all proofs, and so blames nearly every limit. Instead ease
    all limits by one amount, and minimise that amount: if it is positive, the dual is the proof.
    """
    problem = assembly.problem
    A = sparse.hstack([problem.A, sparse.csc_matrix(-assembly.easing()[:, None])], format="csc")
    amount = np.append(np.zeros(problem.q.size), 1.0)
    eased = conic.solve(
        conic.Problem(amount, A, problem.b, problem.cones), tol=_PROOF_TOL, time_limit=time_limit
    )
    return eased.z if eased.status in ("optimal", "infeasible") and eased.bound > 10 * _PROOF_TOL else None


def _elements(block: Block) -> Indices:
    return np.arange(len(block.slack) // block.width) if block.elements is None else block.elements


def _slack(block: Block, x: Floats) -> Floats:
    rows = block.slack(x).reshape(-1, block.width)
    return rows[:, 0] - np.linalg.norm(rows[:, 1:], axis=1)
