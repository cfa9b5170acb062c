"""The parts of a model, put together."""

from typing import Any

import numpy as np

import branchbound
import conic
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Floats
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.formulation import limits
from powermodel.formulation.dc import DcNetwork
from powermodel.formulation.fleet import Fleet
from powermodel.formulation.model import Model
from powermodel.formulation.objective import add_cost
from powermodel.formulation.screening import Screen
from powermodel.formulation.soc import SocNetwork
from powermodel.studies.inputs import Case, Farms, Inputs, prepare


class Formulation:
    """The soc or dc model at one Γ, with the limits that `screen` holds."""

    def __init__(self, inputs: Inputs, screen: Screen, cost_size: float | None = None) -> None:
        network, wind, options = self.inputs = inputs
        if not network.has_costs:
            raise conic.InputError(
                "has no generator costs (gencost), so there is nothing to optimise", network.path
            )
        model, policy = Model(), Policy(network, wind, options)
        self.fleet = Fleet(model, network, options, policy)
        self.grid = (DcNetwork if options.model == "dc" else SocNetwork)(model, self.fleet, screen)
        add_cost(model, self.fleet)
        self.assembly = model.assemble(cost_size)

    def dispatch(self, result: branchbound.Result, time_limit: float | None, **fields: Any) -> Dispatch:
        """The result of a search in the user's terms. `time_limit` is for explaining infeasibility."""
        (network, wind, options), assembly = self.inputs, self.assembly
        if result.status == "infeasible":
            if result.z is None:
                fields["remarks"] = ("The limits could be met only by running or choosing parts of units.",)
            else:
                proof = limits.sharpest_proof(assembly, time_limit)
                fields["conflicts"] = limits.conflicts(
                    network, assembly, result.z if proof is None else proof
                )
        elif result.x is not None and result.status != "unbounded":
            fields |= self.fleet.read(result.x) | self.grid.read(result.x)
            fields["objective"] = result.objective * assembly.cost_unit
            fields["bound"] = min(fields["bound"], fields["objective"])
            fields["price"] = np.full(len(network.buses), np.nan)
            if result.z is not None:
                fields["price"] = self._prices(result.z)
                fields["binding"] = limits.binding(
                    network, assembly, result.x, result.z, fields["on"], fields["beta"] != 0
                )
        return Dispatch(network=network, wind=wind, options=options, status=result.status, **fields)

    def refutation(self, time_limit: float | None, **fields: Any) -> Dispatch | None:
        """The outcome "infeasible", if that can be proved without a search."""
        if (proof := limits.sharpest_proof(self.assembly, time_limit)) is None:
            return None
        fields["conflicts"] = limits.conflicts(self.inputs.network, self.assembly, proof)
        return Dispatch(**self.inputs._asdict(), status=conic.Status.infeasible, bound=np.inf, **fields)

    def _prices(self, z: Floats) -> Floats:
        """The cost of one more MW of load, which under `cover` must also be covered."""
        network, duals = self.inputs.network, dict(self.assembly.duals(z))
        by_island, cover = np.zeros(len(network.references)), self.fleet.cover
        if cover in duals:
            by_island[cover.elements] = duals[cover]
        return (duals[self.grid.balance] + by_island[network.buses.island]) / network.base_mva


def conic_problem(
    case: Case, wind: Farms = None, options: Options | None = None, *, scaled: bool = False, **flags: Any
) -> conic.Problem:
    """The whole problem that `solve` would solve with these arguments, with no limit left out.

    Its objective is in $/h. With `scaled`, it is divided by a power of two near its largest coefficient,
    as it is for `solve`.
    """
    inputs = prepare(case, wind, options, **flags)
    if inputs.options.model == "ac":
        raise conic.InputError("the ac model is not convex, so it has no conic form; use soc or dc")
    assembly = Formulation(inputs, Screen(active=False)).assembly
    return assembly.problem if scaled else assembly.in_own_units()
