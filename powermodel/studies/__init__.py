"""The three studies of Bai, Qu and Qiao's letter: a network, its wind farms and the options to solve it with.

The letter does not list its farms, so these are a reconstruction. data/bundled/README.md credits the
networks and says which figures are the letter's.
"""

from typing import Any, NamedTuple

from powermodel.data.bundled import NAMES, case_path
from powermodel.data.network import Network
from powermodel.data.wind import Wind
from powermodel.readers import read_case, read_wind

__all__ = ["NAMES", "Study", "case_path", "load"]

CORRELATION = 0.3


class Study(NamedTuple):
    """A network with its wind, and the options that differ from the defaults."""

    network: Network
    wind: Wind  # with the correlation applied
    options: dict[str, Any]
    correlation: float


def load(name: str) -> Study:
    """Read the study of one of the `NAMES`."""
    path = case_path(name)
    wind = read_wind(path.with_suffix(".csv"), correlation=CORRELATION)
    return Study(read_case(path), wind, {"limits": "active", "vref": 1.0}, CORRELATION)
