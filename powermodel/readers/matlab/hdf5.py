"""MATLAB's format 7.3, which is HDF5 behind a header, to the same values as `matfile` gives.

A struct is a group, a matrix is a transposed dataset, and a cell array is a dataset of references. The
attribute MATLAB_class tells them apart.
"""

import io
import math
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.readers.extras import require
from powermodel.readers.matlab.arrays import check_size
from powermodel.readers.matlab.matfile import Allowance, Unread, damaged

MARKS = (b"\x00\x02IM", b"\x02\x00MI")  # the header's last four bytes
NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def is_mat_file(data: bytes) -> bool:
    return data[124:128] in MARKS


def read_variables(data: bytes) -> dict[str, object]:
    h5py = require("h5py", "hdf5", "a .mat file of version 7.3")
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return Hdf5Reader(h5py).fields(file, 0)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError):
        damaged()


class Hdf5Reader(Allowance):
    def __init__(self, h5py: Any) -> None:
        super().__init__()
        self.h5py = h5py

    def fields(self, group: Any, depth: int) -> dict[str, object]:
        names = [name for name in group if name[0] != "#"]  # #refs# holds the contents of the cells
        if not all(isinstance(group.get(name, getlink=True), self.h5py.HardLink) for name in names):
            raise InputError("the file holds links, which MATLAB does not write")
        return {name: self.value(group[name], depth) for name in names}

    def value(self, node: Any, depth: int) -> object:
        self.admit_array(depth)
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if isinstance(node, self.h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return Unread((int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1))
            return self.fields(node, depth + 1) if kind == "struct" else Unread((1, 1))
        if not isinstance(node, self.h5py.Dataset):
            damaged()
        if node.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else np.zeros((0, 0))
        if node.ndim != 2 or kind not in (*NUMERIC, "char", "cell"):
            return Unread(node.shape[::-1])
        values = self._contents(node).T
        if kind == "cell":
            contents = [self.value(node.file[reference], depth + 1) for reference in values.flat]
            return np.fromiter(contents, object, len(contents)).reshape(values.shape)
        if kind == "char":
            self.admit_array(depth, len(values))
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values]
            return rows[0] if len(rows) == 1 else np.array([row.rstrip() for row in rows], object)[:, None]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values.astype(float)

    def _contents(self, dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError("the file keeps data in other files, which MATLAB does not do")
        size = max(dataset.size, math.prod(dataset.chunks or ()))  # a chunk is unpacked whole
        check_size(size)
        self.spend(size * max(dataset.dtype.itemsize, 8))
        return dataset[()]
