"""Reading a case from a MATLAB file, a .mat file, a RAW file or a dictionary."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conic.errors import InputError
from powermodel.data import bundled
from powermodel.data.network import Network
from powermodel.readers import limits, pandapower, pandapower_net, text
from powermodel.readers.build import build_network
from powermodel.readers.matlab import hdf5, matfile
from powermodel.readers.matlab.evaluator import Workspace, evaluate
from powermodel.readers.source import Source

# Version 1 of the format returns its tables one by one, so their places count and not their names.
VERSION_1_OUTPUTS = {
    4: ("baseMVA", "bus", "gen", "branch"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}
# Tells a RAW file of any name, since no MATLAB code starts with two bare numbers.
RAW_HEADER = re.compile(r"\s*+(?:@!.*+\s*+)*+[01](?:[ \t]*+,[ \t]*+|[ \t]++)[\d.]++[ \t]*+[,/\d\n]")
OTHER_FORMATS = {
    ".rawx": "PSS/E's RAWX files",
    ".sav": "PSS/E's saved cases",
    ".py": "Python modules",
    ".json": "JSON files",
    ".csv": "CSV files",
}


def read_case(case: text.PathLike | Mapping[str, Any]) -> Network:
    """Read a MATPOWER `.m` or `.mat` file, a PSS/E `.raw` file, a PYPOWER dictionary, a pandapower net or
    a bundled study.

    Raises InputError, naming the line and the row, for whatever cannot be read or is not modelled.
    """
    if isinstance(case, Mapping):
        source = pandapower_net.convert(case) if "ext_grid" in case else pandapower.adapted(Source(case))
        return build_network(source, "the case", None)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"a case is a path, a ppc dictionary or a pandapower net, not a {type(case).__name__}"
        )
    if isinstance(case, str) and case in bundled.NAMES:
        case = bundled.case_path(case)
    elif not os.path.exists(case):
        raise InputError(f"no such file, nor a bundled study ({', '.join(bundled.NAMES)})", case)
    if kind := OTHER_FORMATS.get(Path(case).suffix.lower()):
        raise InputError(f"{kind} are not read; give a MATPOWER .m or .mat file, or a PSS/E .raw file", case)
    with text.opened(case) as file:
        data = text.read_bounded(file, limits.CASE_BYTES)
        name, notes = Path(os.fspath(case).removesuffix(".gz")), []
        if matfile.is_mat_file(data):
            workspace = Workspace(matfile.read_variables(data), [], {})
        elif hdf5.is_mat_file(data):
            workspace = Workspace(hdf5.read_variables(data), [], {})
        elif Path(case).suffix.lower() == ".mat":
            raise InputError(
                "the file is not in MATLAB's binary format of version 5 to 7.3; save it with -v7"
            )
        else:
            code = text.decode(data).content
            if name.suffix.lower() == ".raw" or RAW_HEADER.match(code[: text.HEAD_BYTES]):
                from powermodel.readers.psse.case import convert

                return build_network(convert(code), name.stem, os.fspath(case))
            workspace = evaluate(code)
            if _ends_abruptly(code):
                notes.append("the last statement has no ';' and no line end; the file may be cut short")
        source = pandapower.adapted(dataclasses.replace(_find_case(workspace), notes=notes))
        return build_network(source, name.stem, os.fspath(case))


def _ends_abruptly(code: str) -> bool:
    """A cut inside `x = x / 1000;` can leave a statement that is valid, and wrong."""
    last = code[code.rfind("\n") + 1 :].strip()
    is_closed = last.endswith((";", "]", "}", "end", "endif", "endfunction", "return"))
    return bool(last) and not is_closed and "%" not in last and "#" not in last


def _find_case(workspace: Workspace) -> Source:
    """The function's result; in a script or a .mat file, the struct with a bus table, or loose tables."""
    variables, outputs, origins = workspace
    if len(outputs) > 1:
        fields = dict(zip(VERSION_1_OUTPUTS.get(len(outputs), outputs), outputs, strict=True))
        return Source(
            {field: variables[name] for field, name in fields.items() if name in variables},
            {field: origins[name,] for field, name in fields.items() if (name,) in origins},
        )
    names = outputs or [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if len(names) > 1 and "mpc" not in names:
        raise InputError(f"the file holds several cases ({', '.join(names[:5])}); call the one to read 'mpc'")
    if not names:
        fields = {name: name for name in (*VERSION_1_OUTPUTS[6], "dcline", "dclinecost") if name in variables}
        return Source(
            {name: variables[name] for name in fields},
            {name: origins[name,] for name in fields if (name,) in origins},
        )
    name = "mpc" if "mpc" in names else names[0]
    struct = variables.get(name)
    if not isinstance(struct, dict):
        raise InputError(f"the function's result '{name}' is not a case; the file may be cut short")
    return Source(struct, {field: origins[name, field] for field in struct if (name, field) in origins})
