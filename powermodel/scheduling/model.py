"""The convex model of a horizon, which grows by the limits that its answers break."""

import math
from typing import NamedTuple

import numpy as np

import conic
from conic import Status
from conic.modelling import AssembledModel, Model
from conic.runtime.stopwatch import Stopwatch
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.horizon import Horizon
from powermodel.data.schedule import Stage, with_injections
from powermodel.formulation.problems.day import Day
from powermodel.formulation.screening import Screen
from powermodel.scheduling.restriction import Restriction

# The solver's gap is absolute for a cost below its unit. One below this share of the unit becomes the unit.
_SMALL_COST = 0.01


class SparingScreen(Screen):
    """It guesses at no limit, since a search pays for each row at every node."""

    near, guesses = 0.85, False


class Build(NamedTuple):
    """The model with the limits held at one time. The next has other columns, but the same integers."""

    day: Day
    assembly: AssembledModel
    integers: Integers  # their columns
    unit: float  # the $ in one unit of the problem's objective


class Point(NamedTuple):
    """The answer of a continuous solve. Unless it is `found`, only its status and bound mean anything."""

    status: Status
    build: Build
    cost: float = math.inf  # $
    bound: float = -math.inf
    x: Floats = np.zeros(0)
    z: Floats = np.zeros(0)

    @property
    def found(self) -> bool:
        return len(self.x) > 0

    @property
    def values(self) -> Floats:
        """Of the integers."""
        return self.x[self.build.integers]

    @property
    def on(self) -> Mask:
        return self.build.day.commitment.running(self.x)


class DayModel:
    """`build` is the model as it stands. Its integers lie from 0 to `most`, and each has its `period`.

    `counts` has, by period and switched unit, the place among the integers of the number that run.
    """

    def __init__(self, horizon: Horizon, watch: Stopwatch) -> None:
        self.horizon, self.watch, options = horizon, watch, horizon.options
        self.screen = (SparingScreen if options.has_decisions else Screen)(options.screen)
        self._cost_size: float | None = None
        self.rebuild()
        day, integers = self.build.day, self.build.integers
        self.switched = np.flatnonzero(day.fleets[0].decisions.switched)
        self.counts = np.searchsorted(integers, [fleet.decisions.counts.columns for fleet in day.fleets])
        self.period = day.period_of(integers)
        self.most = np.ones(len(integers))
        self.most[self.counts] = day.commitment.most[self.switched]

    def formulate(self) -> tuple[Day, AssembledModel]:
        model = Model()
        return Day(model, self.horizon, self.screen), model.assemble(self._cost_size)

    def rebuild(self) -> None:
        day, assembly = self.formulate()
        integers = np.array(assembly.problem.integers, dtype=np.int64)
        self.build = Build(day, assembly, integers, assembly.cost_unit * self.horizon.rules.hours)

    def grows_by(self, x: Floats) -> bool:
        """If a point of the present build breaks a missing limit, build the model again with it."""
        if broken := self.screen.add_violated(x):
            self.rebuild()
        return broken

    def box(self, lower: Floats | None = None, upper: Floats | None = None) -> tuple[Floats, Floats]:
        """Bounds on all variables, for these on the integers. Those that the problem has are left open."""
        low, high = (np.full(self.build.assembly.problem.q.size, end) for end in (-np.inf, np.inf))
        if lower is not None and upper is not None:
            low[self.build.integers] = np.where((lower > 0) | (lower == upper), lower, -np.inf)
            high[self.build.integers] = np.where((upper < self.most) | (lower == upper), upper, np.inf)
        return low, high

    def relax(self, lower: Floats | None = None, upper: Floats | None = None) -> Point:
        """The optimum with the integers free to be fractions within these bounds. It keeps every limit."""
        bound = -math.inf
        while True:
            build = self.build
            part = Restriction(build.assembly.problem, *self.box(lower, upper))
            if not part.feasible:
                return Point(Status.infeasible, build, bound=math.inf)
            solution = conic.solve(part.relaxation, time_limit=self.watch.left)
            status, cost = solution.status, solution.objective * build.unit
            if status == Status.unbounded and self.screen.hold_more(generated=True):
                self.rebuild()
            elif status not in (Status.optimal, Status.inaccurate):
                return Point(status, build, bound=math.inf if status == Status.infeasible else bound)
            elif (
                lower is None
                and not self._cost_size
                and (size := max(abs(cost), 1.0)) < _SMALL_COST * build.unit
            ):
                self._cost_size = size / self.horizon.rules.hours
                self.rebuild()
            else:
                bound = solution.bound * build.unit if status == Status.optimal else bound
                if not self.grows_by(x := part.point(solution.x)):
                    return Point(status, build, cost, bound, x, part.duals(solution.z))

    def complete(self, values: Floats) -> Point:
        """The best point with these integers. Its duals are the prices with the commitment held."""
        whole = np.rint(values) + 0.0
        return self.relax(whole, whole)

    def counts_of(self, on: Mask) -> Floats:
        """The values of the `counts` for a commitment."""
        return np.array([self.build.day.commitment.totals(row)[self.switched] for row in on])

    def stages(self, point: Point) -> tuple[Stage, ...]:
        """A point with whole integers, in the user's terms."""
        horizon, (day, assembly, *_), x, on = self.horizon, point.build, point.x, point.on
        base, bus = horizon.networks[0].base_mva, horizon.storage.locate(horizon.networks[0])
        stages, switching = [], horizon.switching_costs(on)
        for k, period in enumerate(day.periods):
            parts = (day.stores.charge[k], day.stores.discharge[k], day.stores.energy[k])
            charge, discharge, energy = (np.maximum(part(x), 0.0) * base for part in parts)
            fields = period.read(assembly, x, point.z, on[k])
            dispatch = Dispatch(
                network=with_injections(horizon.networks[k], bus, discharge - charge),
                wind=horizon.winds[k],
                options=horizon.options,
                status=point.status,
                objective=period.cost(fields),
                **fields,
            )
            stages.append(
                Stage(dispatch, charge, discharge, energy, float(switching[k]), period.network.fingerprint)
            )
        return tuple(stages)
