"""One record for an entry to fill, cheaper than NumPy's, which spells out all its fields at every call."""

import struct
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from conic.runtime.support import USES_INTERNALS


def record_maker(first: np.ndarray) -> Callable[[], Any]:
    """A function that copies the record `first[0]`. A copy has its fields by name, and its bytes as
    `data`."""
    if not USES_INTERNALS or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return lambda: first.copy()[0]
    memory = first.tobytes()
    fields = {name: (struct.Struct(at[0].char), at[1]) for name, at in (first.dtype.fields or {}).items()}

    class Record:
        __slots__ = ("data",)  # all that Numba asks of a record
        _numba_type_ = numba.typeof(first[0])

        def __init__(self) -> None:
            self.data = bytearray(memory)

        def __getitem__(self, name: str) -> Any:
            form, offset = fields[name]
            return form.unpack_from(self.data, offset)[0]

        def __setitem__(self, name: str, value: Any) -> None:
            form, offset = fields[name]
            form.pack_into(self.data, offset, value)

    return Record
