"""MATLAB's binary format, level 5 (what `save`, `save -v6` and `save -v7` write).

SciPy's reader trusts the sizes that a file declares. This one checks each against the bytes that are
there before it allocates, so that a damaged file is refused and cannot exhaust memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from conic.errors import InputError
from powermodel.readers import limits
from powermodel.readers.matlab.arrays import check_nesting, check_size

HEADER_BYTES = 128
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header's last four bytes
MATRIX, COMPRESSED = 14, 15  # types of element
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
CELL, STRUCT, CHAR, NUMERIC, OBJECT = 1, 2, 4, range(6, 16), 17  # classes of array
IS_COMPLEX = 0x800
CHUNK = 2**16


class Unread(NamedTuple):
    """A value that no table can be: a sparse matrix, an object, an array of structs, or one in 3-D."""

    shape: tuple[int, ...]


class Element(NamedTuple):
    kind: int
    data: memoryview


def is_mat_file(data: bytes) -> bool:
    """Whether this is a file that `read_variables` reads. Formats of Octave's own are refused."""
    advice = "is not supported; save the case with -v7"
    if data.startswith(b"\x89HDF"):
        raise InputError(f"plain HDF5 {advice}")
    if data.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(f"Octave's own data format {advice}")
    if data.startswith(b"MATLAB 5.0 MAT-file") and len(data) < HEADER_BYTES:
        damaged()
    return data[124:HEADER_BYTES] in BYTE_ORDERS


def read_variables(data: bytes) -> dict[str, object]:
    reader, variables = MatReader(BYTE_ORDERS[data[124:HEADER_BYTES]]), {}
    for element in reader.elements(memoryview(data)[HEADER_BYTES:]):
        name, value = reader.array(reader.inflated(element) if element.kind == COMPRESSED else element, 0)
        variables[name] = value
    return variables


def damaged() -> NoReturn:
    raise InputError("the .mat file is damaged or cut short")


class Allowance:
    """How many more arrays and bytes a file may unpack to."""

    def __init__(self) -> None:
        self.bytes_left, self.arrays_left = limits.CASE_BYTES, limits.MAT_ARRAYS

    def admit_array(self, depth: int, count: int = 1) -> None:
        self.arrays_left -= count
        if self.arrays_left < 0:
            raise InputError(f"the file holds more arrays than the limit of {limits.MAT_ARRAYS:,}")
        check_nesting(depth)

    def spend(self, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise InputError(f"the data unpack to more than the limit of {limits.CASE_BYTES // 2**20} MB")


class MatReader(Allowance):
    def __init__(self, order: str) -> None:
        super().__init__()
        self.order = order

    def elements(self, data: memoryview) -> Iterator[Element]:
        """Each is a type, a length and that many bytes; up to four bytes may share the eight of the tag."""
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:
                start, following = at + 4, at + 8
                kind, size = kind & 0xFFFF, kind >> 16
            else:
                start, following = at + 8, at + 8 + size + (0 if kind == COMPRESSED else -size % 8)
            if start + size > min(len(data), following):
                damaged()
            yield Element(kind, data[start : start + size])
            at = following
        if at < len(data):
            damaged()

    def inflated(self, element: Element) -> Element:
        stream, data = zlib.decompressobj(), bytearray()
        try:
            tag = zlib.decompressobj().decompress(element.data[:CHUNK], 8)
            size = struct.unpack(f"{self.order}II", tag)[1]
            self.spend(size)
            for at in range(0, len(element.data), CHUNK):
                data += stream.decompress(element.data[at : at + CHUNK], size + 16 - len(data))
                if len(data) >= size + 16 or stream.eof:
                    break
        except (zlib.error, struct.error):
            damaged()
        if not stream.eof:
            damaged()
        return self._next(self.elements(memoryview(data)))

    def array(self, element: Element, depth: int) -> tuple[str, object]:
        """An array's name and value."""
        self.admit_array(depth)
        if element.kind != MATRIX:
            damaged()
        if not len(element.data):
            return "", np.zeros((0, 0))
        parts = self.elements(element.data)
        flags = self._integers(self._next(parts))[0]
        kind = flags & 0xFF
        if kind == OBJECT:  # such as a string or a table; it has no dimensions
            return self._text(self._next(parts)), Unread((1, 1))
        shape = self._integers(self._next(parts))
        name = self._text(self._next(parts))
        is_read = kind in (CELL, CHAR, *NUMERIC) or (kind == STRUCT and shape == (1, 1))
        if len(shape) != 2 or not is_read:
            return name, Unread(shape)
        check_size(max(*shape, math.prod(shape)))
        if kind == STRUCT:
            return name, {field: self.array(self._next(parts), depth + 1)[1] for field in self._fields(parts)}
        if kind == CELL:
            contents = [self.array(self._next(parts), depth + 1)[1] for _ in range(math.prod(shape))]
            return name, np.fromiter(contents, object, len(contents)).reshape(shape, order="F")
        if kind == CHAR:
            return name, self._strings(self._next(parts), shape[0]) if all(shape) else ""
        values = self._matrix(parts, shape)
        if flags & IS_COMPLEX:
            values = values.astype(complex)
            values.imag = self._matrix(parts, shape)
        return name, values

    def _next(self, parts: Iterator[Element]) -> Element:
        return next(parts, None) or damaged()

    def _numbers(self, element: Element) -> np.ndarray:
        if element.kind not in NUMBER_TYPES or len(element.data) % int(NUMBER_TYPES[element.kind][1]):
            damaged()
        return np.frombuffer(element.data, self.order + NUMBER_TYPES[element.kind])

    def _integers(self, element: Element) -> tuple[int, ...]:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or not 0 < len(numbers) <= limits.NESTING or numbers.min() < 0:
            damaged()
        return tuple(numbers.tolist())

    def _matrix(self, parts: Iterator[Element], shape: tuple[int, ...]) -> np.ndarray:
        numbers = self._numbers(self._next(parts))
        if len(numbers) != math.prod(shape):
            damaged()
        self.spend(8 * len(numbers) - numbers.nbytes)  # whole numbers are stored in fewer bytes
        with np.errstate(invalid="ignore"):
            return numbers.astype(float).reshape(shape, order="F")

    def _text(self, element: Element) -> str:
        if element.kind not in TEXT_TYPES:
            damaged()
        encoding = TEXT_TYPES[element.kind]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self.order == "<" else "-be"
        return str(element.data, encoding, "replace")

    def _strings(self, element: Element, rows: int) -> object:
        """A string, or for several rows, which are stored down the columns, a cell array of them."""
        text = self._text(element)
        if rows == 1:
            return text
        if rows > min(len(text), self.arrays_left):
            damaged()
        self.arrays_left -= rows
        return np.array([text[row::rows].rstrip() for row in range(rows)], dtype=object)[:, None]

    def _fields(self, parts: Iterator[Element]) -> Iterator[str]:
        width, names = self._integers(self._next(parts))[0], self._next(parts).data
        for at in range(0, len(names), max(width, 1)):
            yield str(names[at : at + width], "utf-8", "replace").partition("\0")[0]
