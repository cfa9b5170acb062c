"""Structures whose vectors hold records: `rows: Annotated[Any, ROW]`, which kernels use as `rows[i].side`."""

from typing import TypeVar

import numpy as np

from conic.runtime.structs import Struct

Kind = TypeVar("Kind", bound=Struct)


def record(numbers: str, indices: str = "", codes: str = "", flags: str = "") -> np.dtype:
    """With the fields named in each string: doubles, whole numbers of 32 bits and of 8, and truth values."""
    kinds = ("f8", numbers), ("i4", indices), ("i1", codes), ("?", flags)
    fields = [(name, kind) for kind, names in kinds for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def allocated(kind: type[Kind], **sizes: int) -> Kind:
    """A structure with its scalars at 0, and all its vectors, not initialised, in one block.

    NumPy takes longer to give the address of one vector of records than this takes in all.
    """
    ends = [2 * len(kind._fields)]  # in words
    for name, dtype in kind._dtypes.items():
        ends.append(ends[-1] + (sizes[name] * dtype.itemsize + 7) // 8)
    memory, made = np.empty(ends[-1], np.int64), object.__new__(kind)
    memory[: ends[0]] = 0
    fields, words, address = vars(made), memory.data, memory.ctypes.data
    fields.update(_words=words, _floats=memory.view(np.float64).data, _address=address)
    for (name, dtype), start in zip(kind._dtypes.items(), ends, strict=False):
        place = kind._fields[name][0]
        words[place], words[place + 1] = address + 8 * start, sizes[name]
        fields[name] = np.ndarray(sizes[name], dtype, memory, 8 * start)
    return made
