"""Why a horizon has no schedule: the least that must be added or eased for it to have one."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conic.modelling import Affine, AssembledModel, Label, Model
from conic.problem import unchecked
from conic.runtime.stopwatch import Stopwatch, stopwatch
from powermodel.data.arrays import Integers
from powermodel.data.dispatch import Limit
from powermodel.data.horizon import Horizon
from powermodel.data.naming import element_name
from powermodel.data.schedule import Shortfall
from powermodel.formulation.problems.day import Day
from powermodel.formulation.problems.duals import conflicts
from powermodel.scheduling.model import DayModel, Point
from powermodel.scheduling.search import FEW_INTEGERS, DaySearch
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
_GAP, _SECONDS = 1e-3, 10.0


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
        for k, period in enumerate(day.periods):
            network, scope = period.network, period.snapshot.name
            for label, sizes in parts[scope].items():
                if (total := sum(sizes.values())) > _TRACE:
                    largest = sorted((at for at in sizes if sizes[at] > 1e-3 * total), key=sizes.__getitem__)
                    names = tuple(element_name(network, label.element, at) for at in largest[::-1])
                    causes = self._causes(point, k, label) if label in IMBALANCES else ()
                    yield Shortfall(
                        network.time or scope, label.kind, total * network.base_mva, label.unit, names, causes
                    )

    def _causes(self, point: Point, k: int, imbalance: Label) -> tuple[Limit, ...]:
        """The limits with duals in a period, but for those that only have one because a unit is at an end."""
        period, is_short = point.build.day.periods[k], "little" in imbalance.kind
        idle = ("fixed", "minimum" if is_short else "maximum")
        bound = (self.horizon.must_rest if is_short else self.horizon.must_run)[k].any()
        limits = [
            limit
            for limit in conflicts(period.network, point.build.assembly, point.z, period.snapshot.name)
            if not (limit.kind.startswith(idle) and limit.kind.endswith("output"))
            and (bound or not limit.kind.endswith("time"))
        ]
        return tuple(
            limit._replace(value=limit.value / sum(each.value for each in limits)) for limit in limits
        )


def _eased_limits(model: Model) -> Iterator[_Slack]:
    for place, block in enumerate(model.blocks):
        if block.label and block.label.unit in ("MW", "MVA") and block.cone != "zero":
            # A unit that its twin stands for has rows with nothing in them.
            rows = np.unique(block.slack.rows // block.width)
            rows = np.union1d(rows, np.flatnonzero(block.slack.constant[:: block.width] < 0))
            amount = model.variables(len(rows))
            heads = amount.sum_by(rows * block.width, len(block.slack))
            model.blocks[place] = dataclasses.replace(block, slack=block.slack + heads)
            yield _Slack(block.scope, block.label, block.elements[rows], amount)


def explain(horizon: Horizon, time_limit: float | None) -> tuple[tuple[Shortfall, ...], tuple[str, ...]]:
    """What a horizon that has no schedule lacks, and remarks on how far that can be trusted."""
    options = dataclasses.replace(horizon.options, gap=_GAP)
    with stopwatch(time_limit) as watch:
        model = ElasticModel(dataclasses.replace(horizon, options=options), watch)
        root = model.relax()
        least = tuple(model.shortfalls(root)) if root.found else ()
        # A large search is cut short, and may then blame periods in which it has only chosen badly.
        if root.found and len(model.most) and not (least and len(model.most) >= FEW_INTEGERS):
            search = DaySearch(model, Window(model.horizon, watch, _SECONDS))
            search.run()
            if search.best and (found := tuple(model.shortfalls(search.best))):
                cause = "Only parts of units could meet the limits. Whole ones have least outputs and times."
                return found, () if least else (cause,)
        if least:
            return least, ()
    return (), (
        "The time ran out before the cause was found."
        if watch.left == 0
        else "No easing of its loads or limits in MW was found that would give it one.",
    )
