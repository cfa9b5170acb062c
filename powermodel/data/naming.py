"""What reports call the parts of a network. Rows count the case file's tables from 1."""

import numpy as np

from powermodel.data.network import Network


def element_name(network: Network, element: str, index: int) -> str:
    """The name of a "unit", "bus", "branch" or "island" by its index. Anything else is the system."""
    number, branches, units = network.buses.number, network.branches, network.units
    match element:
        case "unit":
            kind = "generator" if units.is_generator[index] else "DC line"
            return f"{kind} {units.row[index] + 1} (bus {number[units.bus[index]]})"
        case "bus":
            return f"bus {number[index]}"
        case "branch":
            ends = f"{number[branches.from_bus[index]]}-{number[branches.to_bus[index]]}"
            return f"branch {branches.row[index] + 1} ({ends})"
        case "island" if len(network.references) > 1:
            return f"the island of bus {number[network.references[index]]}"
    return "the system"


def generator_names(network: Network) -> list[str]:
    """A name from mpc.gen_name for each row of the gen table, or "". RTS-GMLC has further columns there."""
    count, given = len(network.tables.gen), network.tables.extras.get("gen_name")
    cells = np.array(given if isinstance(given, np.ndarray | list | tuple) else [], dtype=object)
    if cells.shape[:1] != (count,) and cells.shape != (1, count):
        return [""] * count
    return [name if isinstance(name, str) else "" for name in cells.reshape(count, -1)[:, 0].tolist()]
