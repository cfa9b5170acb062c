"""The one table of models. All else asks it what a model can do, and never compares the model's name."""

from collections.abc import Callable
from typing import NamedTuple

from conic.errors import InputError


class ModelKind(NamedTuple):
    """What the rest of the package needs to know of a network model."""

    network: type | str  # its `NetworkModel`, or "module:Class" to import that on first use
    reactive: bool = False  # it has voltages and reactive power
    relaxation: bool = False  # of the AC equations, so it can burn power
    exact: bool = False  # it goes on from the answer of `network` to the AC equations, and so is not convex
    caveat: str = ""  # what the report says is unchecked when there is wind
    letter_name: str = ""
    outages: bool = False  # it can hold through the outages in the options
    big_m: bool = True  # it may state |β| with the letter's binaries, which few semidefinite solvers take


_SOC = "powermodel.formulation.networks.soc:SocNetwork"
_AT_FORECAST = "Voltages and line flows are checked at the forecast only."
MODELS = {
    "soc": ModelKind(
        _SOC,
        reactive=True,
        relaxation=True,
        caveat=_AT_FORECAST,
        letter_name="RACOPF",
    ),
    "dc": ModelKind(
        "powermodel.formulation.networks.dc:DcNetwork",
        caveat="This model has no voltages, reactive power or losses.",
        letter_name="AAROPF",
        outages=True,
    ),
    "ac": ModelKind(_SOC, reactive=True, exact=True, outages=True),
    "sdp": ModelKind(
        "powermodel.formulation.networks.sdp:SdpNetwork",
        reactive=True,
        relaxation=True,
        caveat=_AT_FORECAST,
        big_m=False,
    ),
}


def register_model(name: str, kind: ModelKind) -> None:
    """Make `model=name` a choice wherever "dc" and "soc" are. A name in use is refused."""
    if MODELS.setdefault(name, kind) != kind:
        raise InputError(f"there is already a model called {name!r}")


def can_cover(name: str) -> bool:
    """Whether a model of this name takes the objective "cover", which burns power."""
    return name in MODELS and MODELS[name].relaxation


def relaxations() -> list[str]:
    """The models whose cost bounds that of the AC equations."""
    return [name for name, kind in MODELS.items() if kind.relaxation]


def models_that(test: Callable[[ModelKind], bool]) -> str:
    """For messages, as in "the soc and dc models"."""
    names = [name for name, kind in MODELS.items() if test(kind)]
    return f"the {', '.join(names[:-1])} and {names[-1]} models" if names[1:] else f"the {names[0]} model"
