"""The operating point that comes nearest to balance. It is a local optimum, and so a hint and no proof."""

from typing import Any, NamedTuple

import numpy as np

from conic.modelling import Label
from conic.nlp import Program
from powermodel.ac import grid, start
from powermodel.ac.proof.supply import Supply
from powermodel.data.arrays import Complexes, Floats
from powermodel.data.dispatch import Limit
from powermodel.data.limits import LimitDuals, ranked_limits
from powermodel.data.network import Network

# A limit is named if easing it removes this much imbalance, per unit for each per unit.
BLAMELESS = 1e-3
NAMED = 5  # the most buses that a report names


class Imbalance(NamedTuple):
    total: float  # of active and reactive power, per unit
    weight: Floats  # by bus: how much its balance matters to the total, up to 2
    limits: tuple[Limit, ...]  # with their shares of the blame
    lacking: Floats  # a row of active power by bus and one of reactive, per unit; negative where spare
    voltage: Complexes


def least_imbalance(
    network: Network, supply: Supply, limits: str, time_limit: float | None
) -> Imbalance | None:
    """None if the solver finds no such point."""
    program, count, flat = Program(), len(network.buses), start.flat(network, None)
    vm = program.variables(count, network.buses.v_min, network.buses.v_max, flat.vm)
    va = grid.angles(program, network, flat.va, network.references)
    lacking, spare = (program.variables(2 * count, 0.0) for _ in range(2))
    supplied = program.variables(2 * count, *np.hstack(supply))
    given = supplied + lacking - spare
    state = grid.add_state(program, network, vm, va, given[:count], given[count:], limits)
    program.minimise(lacking + spare)
    solution = program.solve(time_limit=time_limit, max_iterations=100, acceptable=1e-5)
    if not solution.converged:
        return None

    dual, buses = solution.dual, np.arange(count)
    ranked = ranked_limits(
        network,
        [
            LimitDuals(Label("rating", "branch"), state.ratings.element, abs(dual(state.ratings.rows))),
            LimitDuals(
                Label("angle difference", "branch"),
                state.angle_limits.element,
                abs(dual(state.angle_limits.rows)),
            ),
            LimitDuals(Label("minimum voltage", "bus"), buses, dual(vm)),
            LimitDuals(Label("maximum voltage", "bus"), buses, -dual(vm)),
            LimitDuals(Label("minimum output", "bus"), buses, dual(supplied)[:count]),
            LimitDuals(Label("maximum output", "bus"), buses, -dual(supplied)[:count]),
            LimitDuals(Label("minimum reactive output", "bus"), buses, dual(supplied)[count:]),
            LimitDuals(Label("maximum reactive output", "bus"), buses, -dual(supplied)[count:]),
        ],
        BLAMELESS,
    )
    blame = sum(limit.value for limit in ranked)
    shares = tuple(limit._replace(value=limit.value / blame) for limit in ranked)
    weight = abs(dual(state.active)) + abs(dual(state.reactive))
    voltage = solution.value(vm) * np.exp(1j * solution.value(va))
    return Imbalance(
        solution.objective, weight, shares, solution.value(lacking - spare).reshape(2, count), voltage
    )


def described(network: Network, imbalance: Imbalance) -> dict[str, Any]:
    """Its sums over the buses, without signs, and the buses that are furthest from balance."""
    lacking = imbalance.lacking * network.base_mva
    (mw, mvar), size = abs(lacking).sum(axis=1).tolist(), abs(lacking).sum(axis=0)
    worst = [bus for bus in np.argsort(-size, kind="stable")[:NAMED] if size[bus] > BLAMELESS * size.max()]
    buses = [
        {"bus": int(network.buses.number[bus]), "lacks_mw": lacking[0, bus], "lacks_mvar": lacking[1, bus]}
        for bus in worst
    ]
    return {"mw": mw, "mvar": mvar, "buses": buses}


def in_words(facts: dict[str, Any], which: str) -> str:
    """Of what `described` gives, for the wind that `which` names."""
    places = []
    for bus in facts["buses"]:
        amount, unit = max((bus["lacks_mw"], "MW"), (bus["lacks_mvar"], "MVAr"), key=lambda x: abs(x[0]))
        places.append(
            f"bus {bus['bus']} has {abs(amount):,.1f} {unit} too {'little' if amount > 0 else 'much'}"
        )
    return (
        f"With {which}, the nearest point found within the limits is out of balance by {facts['mw']:,.1f} MW "
        f"and {facts['mvar']:,.1f} MVAr in all: {', '.join(places)}. That is a local optimum, and no proof."
    )
