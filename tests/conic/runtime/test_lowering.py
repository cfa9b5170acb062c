"""The short code for items and slices, against Python's own."""

import itertools
import sys

import numpy as np

from conic.runtime.jit import entry, kernel


@kernel
def _mark(u, start, stop):
    part = u[start:stop]
    if part.size:
        part[0] = start / 2
        part[-1] -= u[np.uint32(1)] + u[:stop].size + 10 * u[start:].size
    return part.size, len(part)


@entry
def _marked(u, start, stop):
    return _mark(u, start, stop)


@entry(allocates=True)
def _middle(u):
    return u[1:-1]


def test_items_and_slices_are_those_of_python():
    for start, stop in itertools.product(range(-7, 8), repeat=2):
        ours, expected = np.arange(5, dtype=np.int32), np.arange(5, dtype=np.int32)
        assert _marked(ours, start, stop) == _mark(expected, start, stop)
        assert np.array_equal(ours, expected)


def test_a_slice_holds_one_reference_to_its_array():
    u = np.arange(4.0)
    before, middle = sys.getrefcount(u), _middle(u)
    assert middle.tolist() == [1.0, 2.0] and sys.getrefcount(u) == before + 1
    del middle
    assert sys.getrefcount(u) == before
