"""New vectors, on huge pages if they are large. One copy of this code compiles sooner than one for each."""

import numpy as np

from conic.runtime.jit import Floats, Indices, kernel
from conic.runtime.pages import on_huge_pages


@kernel(allocates=True)
def indices(count: int) -> Indices:
    """Unset."""
    array = np.empty(count, np.uint32)
    on_huge_pages(array)
    return array


@kernel(allocates=True)
def floats(count: int) -> Floats:
    """Unset."""
    array = np.empty(count)
    on_huge_pages(array)
    return array


@kernel(allocates=True)
def zeros(count: int) -> Floats:
    array = floats(count)
    for i in range(count):
        array[i] = 0.0
    return array
