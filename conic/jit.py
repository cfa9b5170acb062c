"""The decorators and array types of `conic.runtime.jit`, for kernels written outside this package."""

from conic.runtime.jit import UNCOUNTED, Floats, Indices, Ints, entry, kernel, signed

__all__ = ["UNCOUNTED", "Floats", "Indices", "Ints", "entry", "kernel", "signed"]
