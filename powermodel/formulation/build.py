"""The parts of a model, put together."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import branchbound
import conic
from conic.modelling import Model
from powermodel.data.dispatch import Dispatch
from powermodel.data.models import models_that
from powermodel.data.options import Options
from powermodel.formulation.problems.duals import conflicts, farkas_certificate, shadow_prices
from powermodel.formulation.problems.period import Period
from powermodel.formulation.screening import Screen
from powermodel.formulation.snapshot import Snapshot
from powermodel.studies.inputs import Case, Farms, Inputs, prepare

Constraint = Callable[[Model, Period], object]
Constraints = Constraint | Sequence[Constraint]


class Formulation:
    """A convex model at one Γ, with the limits that `screen` holds and the user's `constraints`."""

    def __init__(
        self, inputs: Inputs, screen: Screen, cost_size: float | None = None, constraints: Constraints = ()
    ) -> None:
        network, _, options = self.inputs = inputs
        if not network.has_costs:
            advice = "give them by --units, in the columns cost_linear, cost_quadratic and cost_fixed"
            raise conic.InputError(
                f"has no generator costs (gencost), so there is nothing to optimise; {advice}", network.path
            )
        model, constraints = Model(), _checked(constraints, options)
        self.period = Period(model, Snapshot(*inputs), screen, interchangeable=not constraints)
        built_in = len(model.blocks)
        for add in constraints:
            add(model, self.period)
        self._user_blocks = model.blocks[built_in:]
        self.assembly = model.assemble(cost_size)

    def dispatch(self, result: branchbound.Result, time_limit: float | None, **fields: Any) -> Dispatch:
        """The result of a search in the user's terms. `time_limit` is for explaining infeasibility."""
        (network, wind, options), assembly = self.inputs, self.assembly
        if result.status == "infeasible":
            if result.z is None:
                fields["remarks"] = ("The limits could be met only by running or choosing parts of units.",)
            else:
                proof = farkas_certificate(assembly, time_limit)
                fields["conflicts"] = conflicts(network, assembly, result.z if proof is None else proof)
        elif result.x is not None and result.status != "unbounded":
            answer = self.period.read(assembly, result.x, result.z)
            fields |= answer | {"details": fields.get("details", {}) | answer.get("details", {})}
            fields["objective"] = result.objective * assembly.cost_unit
            fields["bound"] = min(fields["bound"], fields["objective"])
            fields["shadow_prices"] = shadow_prices(network, assembly, self._user_blocks, result.z)
        return Dispatch(network=network, wind=wind, options=options, status=result.status, **fields)

    def refutation(self, time_limit: float | None, **fields: Any) -> Dispatch | None:
        """The outcome "infeasible", if that can be proved without a search."""
        if (proof := farkas_certificate(self.assembly, time_limit)) is None:
            return None
        fields["conflicts"] = conflicts(self.inputs.network, self.assembly, proof)
        return Dispatch(**self.inputs._asdict(), status=conic.Status.infeasible, bound=np.inf, **fields)


def _checked(constraints: Constraints, options: Options) -> Sequence[Constraint]:
    functions = constraints if isinstance(constraints, Sequence) else [constraints]
    if not all(map(callable, functions)):
        raise conic.InputError("constraints must be a function of (model, period), or a list of them")
    if functions and options.kind.exact:
        raise conic.InputError(f"constraints are for {models_that(lambda kind: not kind.exact)} only")
    return functions


def conic_problem(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    scaled: bool = False,
    constraints: Constraints = (),
    **flags: Any,
) -> conic.Problem:
    """The whole problem that `solve` would solve with these arguments, with no limit left out.

    Its objective is in $/h. With `scaled`, it is divided by a power of two near its largest coefficient,
    as it is for `solve`.
    """
    inputs = prepare(case, wind, options, **flags)
    if inputs.options.kind.exact:
        cause = f"the {inputs.options.model} model is not convex, so it has no conic form"
        raise conic.InputError(f"{cause}; use {models_that(lambda kind: not kind.exact)}")
    assembly = Formulation(inputs, Screen(active=False), constraints=constraints).assembly
    return assembly.problem if scaled else assembly.in_own_units()
