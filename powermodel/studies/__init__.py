"""The bundled studies: a network, its wind farms and the options to solve it with.

`NAMES` are the three of Bai, Qu and Qiao's letter. It does not list its farms, so these are a reconstruction.
"rts" is RTS-GMLC, with real loads and wind. data/bundled/README.md credits them all.
"""

import dataclasses
from typing import Any, NamedTuple

from powermodel.data.bundled import LETTER as NAMES
from powermodel.data.bundled import RTS, case_path, rts_table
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
    """Read the study of one of the `NAMES`, or "rts"."""
    path = case_path(name)
    if name == RTS:
        # The reader's one note is of rounding in a cost. It is no fault of the user's, and the README has it.
        network = dataclasses.replace(read_case(path), notes=())
        return Study(network, read_wind(rts_table("farms")), {}, 0.0)
    wind = read_wind(path.with_suffix(".csv"), correlation=CORRELATION)
    return Study(read_case(path), wind, {"limits": "active", "vref": 1.0}, CORRELATION)
