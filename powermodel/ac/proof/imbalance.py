"""The operating point that comes nearest to balance. It is a local optimum, and so a hint and no proof."""

from typing import NamedTuple

import numpy as np

from conic.modelling import Label
from conic.nlp import Program
from powermodel.ac import grid, start
from powermodel.ac.proof.supply import Supply
from powermodel.data.dispatch import Limit
from powermodel.data.limits import LimitDuals, ranked_limits
from powermodel.data.network import Floats, Network

# A limit is named if easing it removes this much imbalance, per unit for each per unit.
BLAMELESS = 1e-3


class Imbalance(NamedTuple):
    total: float  # of active and reactive power, per unit
    weight: Floats  # by bus: how much its balance matters to the total, up to 2
    limits: tuple[Limit, ...]  # with their shares of the blame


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
    return Imbalance(solution.objective, abs(dual(state.active)) + abs(dual(state.reactive)), shares)
