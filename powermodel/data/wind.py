"""Wind farms and the covariance of their forecast errors, in MW."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers, digest, freeze
from powermodel.data.covariance import ROUNDING, checked_covariance
from powermodel.data.network import NETTED_WIND, Network
from powermodel.data.options import USUAL_RISK, Options
from powermodel.data.sets import history
from powermodel.data.sets.box import BoxSet
from powermodel.data.sets.budget import BudgetSet
from powermodel.data.sets.ellipsoid import EllipsoidSet
from powermodel.data.uncertainty import UncertaintySet

# A farm with no stated standard deviation has a box of this many of them either side of its forecast.
DEVIATION_IN_SIGMAS = 3.0

SetMaker = Callable[["Wind", float, float], UncertaintySet]


@dataclass(frozen=True, eq=False, init=False)
class Wind:
    """Farms that give forecast_mw + e at unity power factor, with e from −Γ·down_mw to Γ·up_mw in the box.

    `Wind()` is no wind. A side that is None or NaN is deviation_mw. A farm with a capacity_mw stays between
    0 and that. Errors are independent until `with_correlation`, `with_covariance` or `with_errors` says
    otherwise, and lie in the set that the options name unless `with_uncertainty` gives another.
    """

    bus: Integers  # bus numbers, as in the case file; several farms may share one
    forecast_mw: Floats
    deviation_mw: Floats  # the larger side
    std_mw: Floats
    names: tuple[str, ...]  # "" for a farm without one
    covariance: Floats  # MW², symmetric and positive semidefinite, with std_mw² on its diagonal
    path: str | None  # the file and each farm's line in it, for messages
    lines: tuple[int, ...] = dataclasses.field(repr=False)
    notes: tuple[str, ...]  # the reader's doubts, to be shown as warnings
    down_mw: Floats = dataclasses.field(init=False)
    up_mw: Floats = dataclasses.field(init=False)
    capacity_mw: Floats = dataclasses.field(init=False)  # inf for a farm without one
    past_errors: Floats | None = dataclasses.field(default=None, init=False, repr=False)  # periods by farms
    errors_path: str | None = dataclasses.field(default=None, init=False)
    uncertainty: SetMaker | None = dataclasses.field(default=None, init=False)  # a set of the user's own
    _fit: history.Fit | None = dataclasses.field(default=None, init=False, repr=False)

    def __init__(
        self,
        bus: ArrayLike = (),
        forecast_mw: ArrayLike = (),
        deviation_mw: ArrayLike = (),
        std_mw: ArrayLike | None = None,
        names: tuple[str, ...] = (),
        covariance: ArrayLike | None = None,
        path: str | None = None,
        lines: tuple[int, ...] = (),
        notes: tuple[str, ...] = (),
        *,
        down_mw: ArrayLike | None = None,
        up_mw: ArrayLike | None = None,
        capacity_mw: ArrayLike | None = None,
    ) -> None:
        state = vars(self)
        state.update(path=path, lines=tuple(lines), notes=notes)
        numbers = self._column("bus", bus)
        for farm in np.flatnonzero((numbers != np.round(numbers)) | (numbers > 2**53)):
            self._refuse(farm, f"bus {numbers[farm]:g} is not a bus number")
        count = len(numbers)
        names = (names,) if isinstance(names, str) else tuple(map(str, names))
        state.update(bus=numbers.astype(np.int64), names=names or ("",) * count)
        if len(self.names) != count:
            raise InputError(f"there are {len(self.names)} names for {count} farms", path)
        state["capacity_mw"] = self._optional("capacity_mw", capacity_mw, np.inf)
        state["forecast_mw"] = self._forecast(forecast_mw)
        state["down_mw"], state["up_mw"] = self._sides(deviation_mw, down_mw, up_mw)
        state["deviation_mw"] = np.maximum(self.down_mw, self.up_mw)
        if covariance is None:
            usual = (self.down_mw + self.up_mw) / 2 / DEVIATION_IN_SIGMAS
            std_mw = usual if std_mw is None else std_mw
            state["covariance"] = np.diag(self._column("std_mw", std_mw, count) ** 2)
        else:
            state["covariance"] = checked_covariance(covariance, count)
        state["std_mw"] = np.sqrt(np.diag(self.covariance))
        if std_mw is not None:
            stated = self._column("std_mw", std_mw, count)
            for farm in np.flatnonzero(np.abs(stated - self.std_mw) > ROUNDING * stated):
                implied = self.std_mw[farm]
                self._refuse(farm, f"std_mw is {stated[farm]:g}, but the covariance makes it {implied:g}")
        freeze(self)

    def __len__(self) -> int:
        return len(self.bus)

    def with_correlation(self, correlation: float) -> "Wind":
        """The same farms, with one correlation between the errors of every two."""
        if not isinstance(correlation, Real):
            raise InputError("the correlation must be one number; give a matrix as the covariance, in MW²")
        least = -1 / max(len(self) - 1, 1)
        if not least <= correlation <= 1:
            raise InputError(
                f"the correlation of {len(self)} farms must lie between {least:.4g} and 1, "
                f"not {correlation:g}"
            )
        shares = np.where(np.eye(len(self), dtype=bool), 1.0, correlation)
        return self.with_covariance(shares * np.outer(self.std_mw, self.std_mw))

    def with_covariance(self, covariance: ArrayLike) -> "Wind":
        """The same farms with this covariance in MW², whose diagonal replaces std_mw."""
        matrix = checked_covariance(covariance, len(self))
        return self._changed(covariance=matrix, std_mw=np.sqrt(np.diag(matrix)))

    def with_forecast(self, forecast_mw: ArrayLike) -> "Wind":
        """The same farms at another time."""
        return self._changed(forecast_mw=self._forecast(forecast_mw), _fit=None)

    def with_errors(self, errors: ArrayLike, path: str | None = None, lines: Sequence[int] = ()) -> "Wind":
        """The same farms with these past errors in MW, a row for each period, and with their covariance."""
        try:
            past = np.array(errors, dtype=float)
        except (TypeError, ValueError):
            raise InputError("the past errors must be a table of numbers", path) from None
        past = past[:, None] if past.ndim == 1 and len(self) == 1 else past
        if past.shape[1:] != (len(self),) or not len(self):
            cause = f"the past errors need a row for each period and a column for each of {len(self)} farms"
            raise InputError(cause, path)
        if len(past) < 2:
            raise InputError("at least 2 past errors are needed", path)
        # Rounded figures may overshoot a little.
        for row, farm in np.argwhere(~(np.abs(past) <= np.minimum(1.01 * self.capacity_mw + 0.5, 1e50)))[:1]:
            error, most = past[row, farm], self.capacity_mw[farm]
            fault = f"more than its capacity of {most:g} MW" if abs(error) > most else "not a usable number"
            where = "" if lines else f" in row {row + 1}"
            cause = f"the error of farm {farm + 1}{where} is {error:g} MW, which is {fault}"
            raise InputError(cause, path, lines[row] if lines else None)
        wind = self.with_covariance(np.cov(past, rowvar=False))
        return wind._changed(past_errors=past, errors_path=path, _fit=None)

    def with_fit(self, fit: history.Fit) -> "Wind":
        """The same farms, with this as their history set at its risk, until forecasts or errors change."""
        return self._changed(_fit=fit)

    def has_fit(self, risk: float) -> bool:
        return self._fit is not None and self._fit.risk == risk

    def fit(self, risk: float) -> history.Fit:
        """The history set that was given for this risk, or else the usual one."""
        assert self.past_errors is not None
        if self._fit and self.has_fit(risk):
            return self._fit
        return history.Tails(self.possible(self.past_errors), risk).fit()

    def with_uncertainty(self, make: SetMaker | None) -> "Wind":
        """The same farms, with errors in the set `make(wind, gamma, unit_mw)`, in units of `unit_mw` MW."""
        return self._changed(uncertainty=make)

    @property
    def is_plain(self) -> bool:
        """Whether the farms are as in the letter: with equal sides, no capacity and no past errors."""
        even = (self.down_mw == self.up_mw).all() and np.isinf(self.capacity_mw).all()
        return bool(even) and self.past_errors is None

    def possible(self, errors_mw: Floats) -> Floats:
        """The errors, cut to what the farms can give at this forecast: from nothing to their capacities."""
        return np.clip(errors_mw, -self.forecast_mw, self.capacity_mw - self.forecast_mw)

    def set_name(self, options: Options) -> str:
        """The set that the options choose for this wind, or "own". A choice that cannot be met is refused."""
        if self.uncertainty:
            if options.set or options.risk:
                raise InputError("the wind has a set of its own, so set and risk cannot be given")
            return "own"
        name = options.set or ("box" if self.past_errors is None else "history")
        if name == "box" and options.risk:
            raise InputError("risk needs --errors FILE or --set ellipsoid; the box has none")
        if name == "history":
            if self.past_errors is None:
                raise InputError("the history set needs past errors; give them with --errors FILE")
            risk, count = options.risk or USUAL_RISK, len(self.past_errors)
            if count < (needed := history.rows_needed(risk)):
                cause = f"{count:,} past errors are too few for a risk of {risk:g}, which needs {needed:,}"
                raise InputError(cause, self.errors_path)
        return name

    def errors(self, options: Options, unit_mw: float = 1.0) -> UncertaintySet:
        """The set of forecast errors that the options choose, at their Γ, in units of `unit_mw` MW."""
        name, gamma, risk = self.set_name(options), options.gamma, options.risk or USUAL_RISK
        if self.uncertainty:
            return self.uncertainty(self, gamma, unit_mw)
        if name == "ellipsoid":
            from statistics import NormalDist

            return EllipsoidSet(self.covariance * (NormalDist().inv_cdf(risk) * gamma / unit_mw) ** 2)
        if name == "history":
            most = BoxSet(self.forecast_mw / unit_mw, (self.capacity_mw - self.forecast_mw) / unit_mw)
            return self.fit(risk).scaled(gamma / unit_mw, most)
        box = self.box(gamma, unit_mw)
        return box if options.budget is None else BudgetSet(box, options.budget)

    def box(self, gamma: float, unit_mw: float = 1.0) -> BoxSet:
        """The farms' own ranges at this Γ, whichever set the options name. A set of the user's is refused."""
        if self.uncertainty:
            raise InputError("simulate's draws need the box, but the wind has another set")
        floor = np.where(np.isinf(self.capacity_mw), np.inf, self.forecast_mw)
        down = np.minimum(gamma * self.down_mw, floor)
        up = np.minimum(gamma * self.up_mw, self.capacity_mw - self.forecast_mw)
        return BoxSet(down / unit_mw, up / unit_mw)

    def coverage(self, options: Options) -> float | None:
        """The share of the past errors that lie in the set, once they are cut to what is `possible`."""
        if self.past_errors is None:
            return None
        inside = self.errors(options).contains(self.possible(self.past_errors))
        return None if inside is None else float(inside.mean())

    def locate(self, network: Network) -> Integers:
        """Each farm's index among the network's buses.

        A farm on no bus in service is refused, and so is one that the case already has in its loads.
        """
        index = network.buses.find(self.bus)
        for farm in np.flatnonzero(index < 0):
            state = "out of service in" if self.bus[farm] in network.tables.bus[:, 0] else "not in"
            self._refuse(farm, f"bus {self.bus[farm]} is {state} {network.name}")
        netted = network.tables.netted_wind
        same = (self.bus[:, None] == netted[:, 0]) & (self.forecast_mw[:, None] == netted[:, 1])
        for farm in np.flatnonzero(same.any(axis=1) & (self.forecast_mw > 0)):
            self._refuse(
                farm,
                f"{network.name} was saved with this forecast taken off its load; use the original case, "
                f"or remove mpc.{NETTED_WIND} if this is another farm",
            )
        return index

    @cached_property
    def fingerprint(self) -> str:
        parts = [self.bus, self.forecast_mw, self.deviation_mw, self.covariance]
        if not self.is_plain:
            parts += [self.down_mw, self.up_mw, self.capacity_mw]
            parts += [] if self.past_errors is None else [self.past_errors]
        return digest(*parts)

    def _changed(self, **fields: Any) -> "Wind":
        wind = copy.copy(self)
        vars(wind).pop("fingerprint", None)
        vars(wind).update(fields)
        freeze(wind)
        return wind

    def _forecast(self, values: ArrayLike) -> Floats:
        forecast = self._column("forecast_mw", values, len(self))
        for farm in np.flatnonzero(forecast > self.capacity_mw):
            mw, most = forecast[farm], self.capacity_mw[farm]
            self._refuse(farm, f"the forecast of {mw:.10g} MW is above the capacity of {most:.10g} MW")
        return forecast

    def _sides(self, both: ArrayLike, down_mw: ArrayLike | None, up_mw: ArrayLike | None) -> list[Floats]:
        if down_mw is None and up_mw is None:
            return [self._column("deviation_mw", both, len(self))] * 2
        deviation = self._optional("deviation_mw", both if np.size(both) else None, np.nan)
        sides = {"down_mw": down_mw, "up_mw": up_mw}
        columns = [self._optional(name, values, deviation) for name, values in sides.items()]
        for side, farm in np.argwhere(np.isnan(columns)):
            self._refuse(farm, f"neither {list(sides)[side]} nor deviation_mw is given")
        return columns

    def _optional(self, name: str, values: ArrayLike | None, usual: Floats | float) -> Floats:
        """A column in which None and NaN stand for the `usual` value."""
        try:
            column = np.full(len(self), np.nan) if values is None else np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers", self.path) from None
        empty = np.isnan(column) | (np.isposinf(column) & np.isposinf(usual).all())
        return np.where(empty, usual, self._column(name, np.where(empty, 0.0, column), len(self)))

    def _column(self, name: str, values: ArrayLike, count: int | None = None) -> Floats:
        try:
            column = np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers", self.path) from None
        count = column.size if count is None else count
        if column.shape != (count,):
            raise InputError(f"{name} needs one value for each of the {count} farms", self.path)
        for farm in np.flatnonzero(~((column >= 0) & (column < 1e100))):
            fault = "negative" if column[farm] < 0 else "not a usable number"
            self._refuse(farm, f"{name} is {fault} ({column[farm]:g})")
        return column

    def _refuse(self, farm: int | np.integer, cause: str) -> NoReturn:
        raise InputError(f"farm {farm + 1}: {cause}", self.path, self.lines[farm] if self.lines else None)
