"""The types of the data's arrays, and how to freeze, digest and search them."""

import dataclasses
import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def freeze(part: object) -> None:
    """Make the arrays of a dataclass, and of those in it, read-only.

    An edit in place would reach neither what is cached nor the other form of the same data, so a model
    would pass over it, or see only a part of it.
    """
    for value in vars(part).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif dataclasses.is_dataclass(value):
            freeze(value)


def digest(*arrays: ArrayLike) -> str:
    """Sixteen hexadecimal digits that depend on the values alone, whatever the machine's byte order."""
    state = hashlib.sha256()
    for array in arrays:
        values = np.asarray(array) + 0j  # the sum also turns -0.0 into 0.0
        state.update(values.size.to_bytes(8, "little") + values.astype("<c16").tobytes())
    return state.hexdigest()[:16]


def positions(known: np.ndarray, wanted: ArrayLike) -> Integers:
    """Where each wanted value stands in `known`, or -1."""
    wanted = np.asarray(wanted)
    if not len(known):
        return np.full(wanted.shape, -1)
    order = np.argsort(known, kind="stable")
    found = order[np.minimum(np.searchsorted(known, wanted, sorter=order), len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)
