"""From a file or a study's name, and a few flags, to the three things that define a dispatch problem."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from conic.errors import InputError
from powermodel import readers, studies
from powermodel.data import bundled
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.wind import Wind
from powermodel.readers import tables

Case = Network | str | os.PathLike[str] | Mapping[str, Any]
Farms = Wind | str | os.PathLike[str] | Mapping[str, Any] | None  # or a data frame

# To read a study takes as long as all the rest of a small solve. Its files are fixed, and its arrays frozen.
_bundled_study = functools.cache(studies.load)
_NO_WIND = Wind()


class Inputs(NamedTuple):
    network: Network
    wind: Wind
    options: Options


def prepare(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    correlation: float | None = None,
    covariance: Any = None,
    errors: Any = None,
    units: Any = None,
    series: Any = None,
    at: object = None,
    **flags: Any,
) -> Inputs:
    """Read whatever is given by name. A study brings its wind and options, and the arguments override them.

    `flags` are fields of `Options`; `beta` and `covariance` may also be the paths of CSV files.
    `series` is a file, a dict of arrays or a data frame, of which the row `at` one time is taken. So are
    `wind`, `units`, `outages` and `errors`, and `errors` may also be an array with a column for each farm.
    """
    known = [field.name for field in dataclasses.fields(Options)]
    for name in flags.keys() - known:
        raise InputError(f"there is no option {name!r}; the options are {', '.join(known)}")
    if correlation is not None and covariance is not None:
        raise InputError("give a correlation or a covariance, not both")
    if errors is not None and (correlation is not None or covariance is not None):
        raise InputError("past errors give the covariance, so give no correlation or covariance with them")

    usual_correlation = None
    if isinstance(case, str) and case in bundled.NAMES:
        study = _bundled_study(case)
        network, usual_correlation = study.network, study.correlation or None
        wind = study.wind if wind is None else wind
        flags = flags if options else {**study.options, **flags}
    else:
        network = case if isinstance(case, Network) else readers.read_case(case)

    if units is not None:
        network = readers.read_units(tables.named(units, "units"), network)

    if wind is None:
        wind = _NO_WIND
    elif not isinstance(wind, Wind):
        wind = readers.read_wind(tables.named(wind, "farms"))
        correlation = usual_correlation if correlation is None else correlation
    wind.locate(network)
    if series is not None or at is not None:
        network, wind = readers.read_series(tables.series(series, at, network), network, wind).at(at)
    if errors is not None:
        wind = readers.read_errors(tables.named(errors, "errors"), wind)
    elif covariance is not None:
        is_path = isinstance(covariance, str | os.PathLike)
        wind = wind.with_covariance(readers.read_covariance(covariance, wind) if is_path else covariance)
    elif correlation is not None:
        if not len(wind):
            raise InputError("a correlation needs wind farms, and there are none")
        wind = wind.with_correlation(correlation)

    beta = flags.get("beta")
    if isinstance(beta, str | os.PathLike) and beta not in ("variable", "fixed"):
        if not os.path.exists(beta):
            raise InputError(f"beta must be variable, fixed or a CSV file, and there is no file {beta}")
        flags["beta"] = readers.read_beta(beta, network)
    if flags.get("outages") is not None:
        flags["outages"] = readers.read_outages(flags["outages"], network)
    options = dataclasses.replace(options or Options(), **flags)
    wind.set_name(options)
    return Inputs(network, wind, options)
