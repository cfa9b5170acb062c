"""Every function that a case file may call. Each returns a list: its outputs, in order."""

import math
from collections.abc import Callable

import numpy as np

from conic.errors import InputError
from powermodel.data import columns
from powermodel.readers.matlab import arrays
from powermodel.readers.matlab.arrays import Budget, Value, is_cell, numeric, scalar, shape_of, single

CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "nargin": 0.0, "nargout": 1.0}
FILLERS = {"zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
FILLERS |= {"true": True, "false": False}
AS_IN_NUMPY = "abs sign sqrt exp log log2 log10 sin cos tan deg2rad rad2deg floor ceil isinf isnan isfinite"
OF_ONE: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in AS_IN_NUMPY.split()},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "asind": lambda x: np.degrees(_real(np.arcsin, x)),
    "acosd": lambda x: np.degrees(_real(np.arccos, x)),
    "atand": lambda x: np.degrees(np.arctan(x)),
    "fix": np.trunc,
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),  # halves go away from 0
    "double": np.positive,
    "logical": lambda x: x != 0,
    "not": np.logical_not,
}
OF_TWO: dict[str, Callable[..., np.ndarray]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "power": np.power,
    "rem": np.fmod,
    "mod": lambda x, y: np.asarray(np.where(y == 0, x, np.mod(x, y))),
    "min": np.fmin,  # these two pass over NaN, as MATLAB's do
    "max": np.fmax,
}
REDUCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "sum": np.sum,
    "prod": np.prod,
    "mean": lambda x, axis, keepdims: np.sum(x, axis=axis, keepdims=keepdims) / x.shape[axis],
    "any": lambda x, **along: np.any(np.abs(x) > 0, **along),  # NaN is ignored
    "all": np.all,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
}
MEASURES: dict[str, Callable[[int, int], float]] = {
    "numel": lambda rows, columns: rows * columns,
    "length": lambda rows, columns: max(rows, columns) if rows and columns else 0,
    "isempty": lambda rows, columns: not (rows and columns),
}


def call(name: str, arguments: list[Value], budget: Budget) -> list[Value]:
    if name not in (*MEASURES, "size"):
        budget.spend(sum(argument.size for argument in arguments if isinstance(argument, np.ndarray)))
    match name, arguments:
        case _, [] if name in CONSTANTS:
            return [scalar(CONSTANTS[name])]
        case _, [] if name in columns.INDEX_FUNCTIONS:
            return [scalar(number) for number in columns.INDEX_FUNCTIONS[name].values()]
        case "idx_dcline", []:
            return [{name: scalar(number) for name, number in columns.DCLINE_INDEX.items()}]
        case _, _ if name in FILLERS:
            return [np.full(_shape(arguments, budget), FILLERS[name])]
        case _, [_] if name in OF_ONE:
            return [arrays.elementwise(OF_ONE[name], arguments, budget)]
        case _, [_, _] if name in OF_TWO:
            return [arrays.elementwise(OF_TWO[name], arguments, budget)]
        case _, [x, *axis] if name in REDUCTIONS and len(axis) < 2:
            return [_reduce(name, numeric(x), axis, budget)]
        case "min" | "max", [x, np.ndarray(size=0), dimension]:
            return [_reduce(name, numeric(x), [dimension], budget)]
        case "cumsum", [x]:
            return [np.cumsum(numeric(x), axis=int(shape_of(x)[0] == 1))]
        case "eye", _:
            return [np.eye(*_shape(arguments, budget))]
        case "cell", [_, *_]:
            return [np.full(_shape(arguments, budget), "", dtype=object)]
        case "linspace", [first, last, count]:
            points = _shape([scalar(1), count], budget)[1]
            return [np.linspace(single(last), single(first), points)[None, ::-1]]  # one point is the last
        case "reshape", [np.ndarray() as x, *sizes] if sizes and math.prod(_shape(sizes, budget)) == x.size:
            return [x.reshape(_shape(sizes, budget), order="F")]
        case _, [x] if name in MEASURES:
            return [scalar(MEASURES[name](*shape_of(x)))]
        case "size", [x]:
            return [np.array([shape_of(x)], dtype=float)]
        case "size", [x, axis]:
            return [scalar(shape_of(x)[_axis(axis)])]
        case "find", [x]:
            found = np.flatnonzero(numeric(x).T) + 1.0
            return [found[None, :] if shape_of(x)[0] == 1 else found[:, None]]
        case "ismember", [x, members]:
            return [np.isin(numeric(x), numeric(members))]
        case "repmat", [np.ndarray() as x, *counts] if counts:
            down, across = _shape(counts, budget)
            budget.allocate(down * x.shape[0], across * x.shape[1])
            return [np.tile(x, (down, across))]
        case "isfield", [x, str() as field]:
            return [scalar(isinstance(x, dict) and field in x)]
        case "toggle_dcline", [dict() as case, str() as action] if action.lower() in ("on", "off", "status"):
            return [_toggle_dcline(case, action.lower())]
        case "strcmp", [x, y]:
            return [_same_text(x, y, budget)]
        case "struct", _ if len(arguments) % 2 == 0 and all(isinstance(key, str) for key in arguments[::2]):
            if not any(map(is_cell, arguments)):  # a cell would make an array of structs
                return [dict(zip(map(str, arguments[::2]), arguments[1::2], strict=True))]
    raise InputError(f"'{name}' is not supported with these arguments")


NAMES = {*CONSTANTS, *FILLERS, *OF_ONE, *OF_TWO, *REDUCTIONS, *MEASURES, *columns.INDEX_FUNCTIONS}
NAMES |= {"idx_dcline", "size", "find", "ismember", "repmat", "isfield", "strcmp", "struct"}
NAMES |= {"cumsum", "eye", "cell", "linspace", "reshape", "toggle_dcline"}


def _toggle_dcline(case: dict[str, Value], action: str) -> Value:
    """The switch is kept where MATPOWER keeps it, in `userfcn.status.dcline`."""
    callbacks = case.get("userfcn", {})
    if not isinstance(callbacks, dict) or not isinstance(status := callbacks.get("status", {}), dict):
        raise InputError("'toggle_dcline' needs a case whose 'userfcn' is a struct")
    if action == "status":
        return status.get("dcline", scalar(0))
    if action == "on" and "dcline" not in case:
        raise InputError("'toggle_dcline' needs a case with a 'dcline' table")
    return case | {"userfcn": callbacks | {"status": status | {"dcline": scalar(action == "on")}}}


def _real(inverse: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    if (np.abs(x) > 1).any():
        raise InputError("the result is a complex number, which is not supported")
    return inverse(x)


def _shape(arguments: list[Value], budget: Budget) -> tuple[int, int]:
    """The size that (), (n), (m, n) or ([m n]) asks for."""
    sizes = numeric(arguments[0]).ravel() if len(arguments) == 1 else np.array(list(map(single, arguments)))
    if len(sizes) > 2 or (arguments and not len(sizes)) or not (sizes == np.round(sizes)).all():
        raise InputError("a size must be one or two whole numbers")
    rows, width = (int(size) for size in np.clip(sizes[[0, -1]], 0, 2**53)) if arguments else (1, 1)
    budget.allocate(rows, width)
    return rows, width


def _axis(value: Value) -> int:
    if single(value) not in (1, 2):
        raise InputError("a dimension must be 1 or 2")
    return int(single(value)) - 1


def _reduce(name: str, matrix: np.ndarray, given: list[Value], budget: Budget) -> np.ndarray:
    if name in ("min", "max") and not matrix.size:
        return np.zeros((0, 0))
    if matrix.shape == (0, 0) and not given:
        matrix = matrix.reshape(0, 1)
    axis = _axis(given[0]) if given else int(len(matrix) == 1)
    budget.spend(matrix.shape[1 - axis])
    return REDUCTIONS[name](matrix, axis=axis, keepdims=True)


def _same_text(left: Value, right: Value, budget: Budget) -> np.ndarray:
    if isinstance(left, str):
        left, right = right, left
    if not isinstance(right, str):
        raise InputError("'strcmp' needs a string as one of its arguments")
    cells = left if isinstance(left, np.ndarray) and is_cell(left) else np.full((1, 1), None)
    budget.spend((arrays.OBJECT_COST + len(right) // 100) * cells.size)
    if isinstance(left, str):
        return scalar(left == right)
    same = [isinstance(text, str) and text == right for text in cells.flat]
    return np.array(same, bool).reshape(cells.shape)
