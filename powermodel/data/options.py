"""What to solve: the choices that the command line and `powermodel.solve` share."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from conic.errors import InputError
from powermodel.data.models import MODELS, ModelKind, can_cover, models_that, relaxations
from powermodel.data.outages import checked_factor, checked_list

CHOICES: dict[str, Collection[str]] = {
    "model": MODELS.keys(),
    "objective": ("expected", "worst", "cover"),
    "counterpart": ("big-m", "convex"),
    "limits": ("apparent", "active"),
}
SETS = ("box", "budget", "ellipsoid", "history")
RESPONSES = (10, 30)
USUAL_RISK = 0.05


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices that define a solve: the flags of docs/dispatch.md, with `screen=False` for `--no-screen`.

    Keywords override an `Options`, and an `Options` replaces all of a study's options, with its defaults too.
    """

    model: str = "soc"
    gamma: float = 1.0
    beta: str | tuple[float, ...] = "variable"  # "variable", "fixed", or a share for each of network.units
    signed: bool = False
    objective: str = "expected"
    counterpart: str = "big-m"
    limits: str = "apparent"
    vref: float | None = None
    max_participants: int | None = None
    min_share: float = 0.0
    commit: bool = False
    screen: bool = True
    gap: float = 1e-4
    time_limit: float | None = None
    set: str | None = None  # by default "history" if the wind has past errors, and else "box"
    budget: float | None = None
    risk: float | None = None  # of "ellipsoid" and "history"; by default 0.05
    curtail: bool = False
    response: int | None = None  # minutes; reserve is at most the case's RAMP_10 or RAMP_30
    outages: str | tuple[int, ...] | None = None  # "all", or rows of the branch table from 1
    emergency: float | None = (
        None  # ratings after an outage, over RATE_A; by default RATE_C, RATE_B or RATE_A
    )
    bound: str | None = None  # for the ac model, the relaxation that bounds its cost; by default soc

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in tuple(choices):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        self._check_bound()
        self._check_number("gamma", "0 or more, up to a million", 0.0, 1e6)
        self._check_number("min_share", "between 0 and 1", 0.0, 1.0)
        self._check_number("gap", "between 0 and 1", 0.0, 1.0)
        if self.vref is not None:
            self._check_number("vref", "a voltage in per unit, between 0.1 and 10", 0.1, 10.0)
        if self.time_limit is not None:
            self._check_number("time_limit", "a number of seconds, 0 or more", 0.0, 1e300)
        if self.max_participants is not None:
            if not isinstance(self.max_participants, numbers.Integral) or self.max_participants < 1:
                raise InputError(f"max_participants must be 1 or more, not {self.max_participants!r}")
            vars(self)["max_participants"] = int(self.max_participants)
        for name in ("signed", "commit", "screen", "curtail"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
            vars(self)[name] = bool(getattr(self, name))
        if self.response is not None:
            if self.response not in RESPONSES:
                raise InputError(f"response must be 10 or 30 minutes, not {self.response!r}")
            vars(self)["response"] = int(self.response)
        self._check_set()
        self._check_beta()
        self._check_outages()
        self._check_combination()

    @property
    def kind(self) -> ModelKind:
        """What the model can do."""
        kind = MODELS[self.model]
        return kind if self.bound is None else kind._replace(network=MODELS[self.bound].network)

    @property
    def limits_participation(self) -> bool:
        """Whether the solve chooses which units follow the wind."""
        return self.max_participants is not None or self.min_share > 0

    @property
    def has_decisions(self) -> bool:
        """Whether there are yes-or-no choices that need a search."""
        return self.commit or self.limits_participation

    def _check_number(self, name: str, wanted: str, least: float, most: float) -> None:
        value = getattr(self, name)
        if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        vars(self)[name] = float(value)

    def _check_set(self) -> None:
        if self.set not in (None, *SETS):
            raise InputError(f"set must be one of {', '.join(SETS)}, not {self.set!r}")
        if self.budget is not None:
            self._check_number("budget", "a number of farms, 0 or more", 0.0, 1e300)
            if self.set != "budget":
                raise InputError("budget is for the budget set only; choose it with --set budget")
        elif self.set == "budget":
            raise InputError("the budget set needs --budget K, the most farms that err fully at once")
        if self.risk is not None:
            self._check_number("risk", "a probability above 0 and at most 0.5, such as 0.05", 1e-12, 0.5)
            if self.set in ("box", "budget"):
                raise InputError(f"risk is for the ellipsoid and history sets, not for the {self.set} set")

    def _check_bound(self) -> None:
        if self.bound is None:
            return
        if self.bound not in relaxations():
            raise InputError(f"bound must be one of {', '.join(relaxations())}, not {self.bound!r}")
        if not self.kind.exact:
            exact = models_that(lambda kind: kind.exact)
            raise InputError(f"bound is for {exact} only; the {self.model} model's optimum is its own bound")

    def _check_beta(self) -> None:
        if isinstance(self.beta, str) and self.beta in ("variable", "fixed"):
            return
        try:
            shares = tuple(map(float, np.asarray(self.beta, dtype=float)))
        except (TypeError, ValueError):
            shares = (math.nan,)
        if not all(map(math.isfinite, shares)):
            raise InputError(f"beta must be variable, fixed, or a number for each unit, not {self.beta!r}")
        vars(self)["beta"] = shares

    def _check_outages(self) -> None:
        if self.outages is not None:
            vars(self)["outages"] = checked_list(self.outages)
            if not self.kind.outages:
                able = models_that(lambda kind: kind.outages)
                raise InputError(f"outages are for {able} only, not for {self.model}; choose with --model")
        if self.emergency is not None:
            vars(self)["emergency"] = checked_factor(self.emergency)
            if self.outages is None:
                raise InputError("emergency sets the ratings after an outage, so it needs --outages")

    def _check_combination(self) -> None:
        if self.objective == "cover" and not can_cover(self.model):
            raise InputError(f"the cover objective is for {models_that(lambda kind: kind.relaxation)} only")
        if self.limits_participation and self.kind.exact:
            convex = models_that(lambda kind: not kind.exact)
            raise InputError(f"max_participants and min_share are for {convex} only")
        if self.limits_participation and self.beta != "variable":
            raise InputError("max_participants and min_share choose the shares, so they need a variable beta")
        if self.min_share > 0 and self.signed:
            raise InputError("min_share makes every share positive, so it cannot be combined with signed")
