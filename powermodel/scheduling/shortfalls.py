"""Why a horizon has no schedule: the least that must be added or eased for it to have one."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conic.modelling import Affine, AssembledModel, Label, Model
from conic.problem import unchecked
from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.data.horizon import Horizon
from powermodel.data.naming import element_name
from powermodel.data.network import Integers
from powermodel.data.schedule import Shortfall
from powermodel.formulation.problems.day import Day
from powermodel.formulation.problems.duals import conflicts
from powermodel.scheduling.model import DayModel, Point
from powermodel.scheduling.search import DaySearch
from powermodel.scheduling.window import Window

IMBALANCES = {
    Label("too little power", "bus", "MW"): 1.0,
    Label("too much power", "bus", "MW"): -1.0,
    Label("too little reactive power", "bus", "MVAr"): 1j,
    Label("too much reactive power", "bus", "MVAr"): -1j,
}
# Easing a limit costs this many times an imbalance, so that it is done only where no imbalance can help.
_EASING = 20.0
# The true cost keeps this weight. It settles ties, and bounds the variables that stand for costs.
_TIE_BREAK = 1e-6
_TRACE = 1e-5  # per unit
# For the least shortfall with whole units: the gap, and the seconds after which any will do.
_GAP, _SECONDS = 1e-2, 20.0


class _Slack(NamedTuple):
    scope: str
    label: Label
    elements: Integers
    amount: Affine


class ElasticModel(DayModel):
    """Any bus may be out of balance, and any limit in MW exceeded. It minimises by how much, per unit."""

    def __init__(self, horizon: Horizon, watch: Stopwatch) -> None:
        self._slacks: dict[Day, list[_Slack]] = {}
        super().__init__(horizon, watch)

    def formulate(self) -> tuple[Day, AssembledModel]:
        model, horizon = Model(), self.horizon
        buses = np.arange(len(horizon.networks[0].buses))
        kinds = [label for label in IMBALANCES if label.unit == "MW" or horizon.options.kind.reactive]
        gaps = [{label: model.variables(len(buses)) for label in kinds} for _ in range(len(horizon))]
        other = [
            sum((gap[label] * IMBALANCES[label] for label in kinds), Affine.of(0.0 * buses)) for gap in gaps
        ]
        day = Day(model, horizon, self.screen, other)
        slacks = [
            _Slack(period.snapshot.name, label, buses, gap[label])
            for period, gap in zip(day.periods, gaps, strict=True)
            for label in kinds
        ]
        slacks += _eased_limits(model)
        weights = np.zeros(model.size)
        for slack in slacks:
            model.at_least(slack.amount, 0.0)
            weights[slack.amount.columns] = 1.0 if slack.label in IMBALANCES else _EASING
        assembly = model.assemble()
        whole = assembly.problem
        P = None if whole.P is None else whole.P * _TIE_BREAK
        problem = unchecked(whole, q=weights + _TIE_BREAK * whole.q, P=P, offset=0.0)
        self._slacks[day] = slacks
        return day, dataclasses.replace(assembly, problem=problem, cost_unit=1.0)

    def shortfalls(self, point: Point) -> Iterator[Shortfall]:
        day, assembly, *_ = point.build
        parts: dict[str, dict[Label, dict[int, float]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(float))
        )
        for scope, label, elements, amount in self._slacks[day]:
            for element, size in zip(elements.tolist(), amount(point.x).tolist(), strict=True):
                parts[scope][label][element] += size
        for period in day.periods:
            network, scope = period.network, period.snapshot.name
            for label, sizes in parts[scope].items():
                if (total := sum(sizes.values())) > _TRACE:
                    largest = sorted((k for k in sizes if sizes[k] > 1e-3 * total), key=lambda k: -sizes[k])
                    names = tuple(element_name(network, label.element, k) for k in largest)
                    causes = conflicts(network, assembly, point.z, scope) if label in IMBALANCES else ()
                    yield Shortfall(
                        network.time or scope, label.kind, total * network.base_mva, label.unit, names, causes
                    )


def _eased_limits(model: Model) -> Iterator[_Slack]:
    for place, block in enumerate(model.blocks):
        if block.label and block.label.unit in ("MW", "MVA") and block.cone != "zero":
            amount = model.variables(len(block.elements))
            heads = amount.sum_by(np.arange(len(amount)) * block.width, len(block.slack))
            model.blocks[place] = dataclasses.replace(block, slack=block.slack + heads)
            yield _Slack(block.scope, block.label, block.elements, amount)


def explain(horizon: Horizon, time_limit: float | None) -> tuple[tuple[Shortfall, ...], tuple[str, ...]]:
    """What a horizon that has no schedule lacks, and remarks on how far that can be trusted."""
    options = dataclasses.replace(horizon.options, gap=_GAP)
    with stopwatch(time_limit) as watch:
        model = ElasticModel(dataclasses.replace(horizon, options=options), watch)
        root = model.relax()
        if root.found and len(model.most):
            search = DaySearch(model, Window(model.horizon, watch, _SECONDS))
            search.run()
            if search.best and (found := tuple(model.shortfalls(search.best))):
                in_parts = not any(model.shortfalls(root))
                cause = "Only parts of units could meet the limits. Whole ones have least outputs and times."
                return found, (cause,) if in_parts else ()
        if root.found and (found := tuple(model.shortfalls(root))):
            return found, ()
    return (), (
        "The time ran out before the cause was found."
        if watch.left == 0
        else "No easing of its loads or limits in MW was found that would give it one.",
    )
