"""Wind farms and the covariance of their forecast errors, in MW."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel.data.network import NETTED_WIND, Floats, Integers, Network, digest, freeze
from powermodel.data.uncertainty import BoxSet, UncertaintySet

# A farm with no stated standard deviation has a box of this many of them either side of its forecast.
DEVIATION_IN_SIGMAS = 3.0
# A covariance typed to four or five digits may miss symmetry or definiteness by this share of its scale.
ROUNDING = 1e-4

SetMaker = Callable[["Wind", float, float], UncertaintySet]


@dataclass(frozen=True, eq=False, init=False)
class Wind:
    """Farms that give forecast_mw + ζ·deviation_mw with |ζ| ≤ Γ, at unity power factor.

    `Wind()` is no wind. Errors are independent until `with_correlation` or `with_covariance` says otherwise,
    and lie in that box until `with_uncertainty` does.
    """

    bus: Integers  # bus numbers, as in the case file; several farms may share one
    forecast_mw: Floats
    deviation_mw: Floats
    std_mw: Floats
    names: tuple[str, ...]  # "" for a farm without one
    covariance: Floats  # MW², symmetric and positive semidefinite, with std_mw² on its diagonal
    path: str | None  # the file and each farm's line in it, for messages
    lines: tuple[int, ...] = dataclasses.field(repr=False)
    notes: tuple[str, ...]  # the reader's doubts, to be shown as warnings
    uncertainty: SetMaker | None = dataclasses.field(default=None, init=False)  # None for the box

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
        state["forecast_mw"] = self._column("forecast_mw", forecast_mw, count)
        state["deviation_mw"] = self._column("deviation_mw", deviation_mw, count)
        if covariance is None:
            std_mw = self.deviation_mw / DEVIATION_IN_SIGMAS if std_mw is None else std_mw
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
        farms = (self.bus, self.forecast_mw, self.deviation_mw, None, self.names)
        return Wind(*farms, covariance, self.path, self.lines, self.notes).with_uncertainty(self.uncertainty)

    def with_forecast(self, forecast_mw: ArrayLike) -> "Wind":
        """The same farms with other forecasts, such as those of another hour."""
        wind = copy.copy(self)
        vars(wind).pop("fingerprint", None)
        vars(wind)["forecast_mw"] = self._column("forecast_mw", forecast_mw, len(self))
        freeze(wind)
        return wind

    def with_uncertainty(self, make: SetMaker | None) -> "Wind":
        """The same farms, with errors in the set `make(wind, gamma, unit_mw)`, in units of `unit_mw` MW."""
        wind = copy.copy(self)
        vars(wind)["uncertainty"] = make
        return wind

    def errors(self, gamma: float, unit_mw: float = 1.0) -> UncertaintySet:
        """The set of forecast errors at this Γ, in units of `unit_mw` MW."""
        return self.uncertainty(self, gamma, unit_mw) if self.uncertainty else self.box(gamma, unit_mw)

    def box(self, gamma: float, unit_mw: float = 1.0) -> BoxSet:
        """`errors`, for the methods that work on a box alone. Any other set is refused."""
        if self.uncertainty:
            raise InputError("simulate's draws need the box, but the wind has another set")
        return BoxSet(gamma * self.deviation_mw / unit_mw)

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
        return digest(self.bus, self.forecast_mw, self.deviation_mw, self.covariance)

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


def checked_covariance(values: ArrayLike, farms: int) -> Floats:
    """The matrix, cleared of rounding. One that is no covariance of this many farms is refused."""
    try:
        matrix = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("the covariance must be a matrix of numbers") from None
    if matrix.shape != (farms, farms):
        raise InputError(
            f"the covariance is {' by '.join(map(str, matrix.shape))}, but there are {farms} farms"
        )
    if not (np.abs(matrix) < 1e200).all():
        raise InputError("the covariance has an entry that is not a usable number")
    for farm in np.flatnonzero(np.diag(matrix) < 0):
        raise InputError(
            f"the covariance is not positive semidefinite: farm {farm + 1}'s variance is negative"
        )
    # Judged as correlations, so that a large farm cannot hide a fault among small ones.
    std = np.sqrt(np.diag(matrix))
    scale = np.outer(std, std)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * scale):
        raise InputError(
            f"the covariance is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} is {matrix[j, i]:g}"
        )
    matrix = (matrix + matrix.T) / 2
    for i, j in np.argwhere(np.abs(matrix) > (1 + ROUNDING) * scale):
        raise InputError(
            "the covariance is not positive semidefinite: "
            f"farms {i + 1} and {j + 1} have a correlation beyond ±1"
        )
    correlations = np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0)
    least = np.linalg.eigvalsh(correlations).min(initial=0.0)
    if least < -ROUNDING:
        raise InputError(
            f"the covariance is not positive semidefinite: its correlations have an eigenvalue of {least:.3g}"
        )
    if least < -1e-12:
        matrix = (matrix - least * np.diag(std**2)) / (1 - least)
    return matrix
