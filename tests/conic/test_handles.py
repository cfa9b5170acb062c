"""Handles: the tuple lives exactly as long as it can be read, and unsafe uses do not compile."""

import ctypes
import gc
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import conic
from conic.runtime.handle import borrow, hold
from conic.runtime.jit import entry, kernel
from conic.runtime.support import CAN_LEND, USES_INTERNALS
from tests.conic import planted

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
lends = pytest.mark.skipif(not CAN_LEND, reason="a borrowed tuple is a counted copy")


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@numba.njit
def new_handle(first, second):
    return hold(Pair(first, second))


@pytest.fixture
def blocks():
    """Counts the blocks that Numba has allocated, and those that it has not yet freed."""

    def count():
        gc.collect()
        statistics = rtsys.get_allocation_stats()
        return statistics.mi_alloc, statistics.mi_alloc - statistics.mi_free

    new_handle(np.ones(1), np.ones(1))
    was_on = _nrt_python.memsys_stats_enabled()
    _nrt_python.memsys_enable_stats()
    yield count
    if not was_on:
        _nrt_python.memsys_disable_stats()


def test_a_solver_frees_all_that_it_allocated_and_nothing_early(blocks):
    problem, _ = planted.with_optimum(0)
    conic.Solver(problem).solve()
    made, alive = blocks()
    solver = conic.Solver(problem)
    solver.solve()
    held = blocks()[1]
    assert held > alive + 20
    for _ in range(2):
        planted.assert_optimal(problem, solver.solve(callback=lambda iterate: gc.collect(0) < 0))
        assert blocks()[1] == held
    del solver
    assert blocks()[0] > made and blocks()[1] == alive


def test_a_field_that_counting_code_reads_is_neither_freed_nor_leaked():
    @numba.njit
    def first_of(handle):
        return borrow(handle).first[1:]

    array = np.arange(3.0)
    watch, handle = weakref.ref(array), new_handle(array, np.ones(1))
    del array
    for _ in range(5):
        first_of(handle)
        assert watch() is not None
    view = first_of(handle)
    del handle
    gc.collect()
    assert watch() is not None and view.tolist() == [1.0, 2.0]
    del view
    assert watch() is None


def test_a_call_keeps_its_handle_when_all_else_has_let_go():
    array = np.arange(3.0)
    watch, handles, seen = weakref.ref(array), [new_handle(array, np.ones(1))], []
    del array

    @ctypes.CFUNCTYPE(None)
    def let_go():
        handles.clear()
        gc.collect()
        seen.append(watch() is not None)

    @numba.njit(nogil=True)
    def read_late(handle):
        pair = borrow(handle)
        let_go()
        return pair.first[2]

    assert read_late(handles[0]) == 2.0
    assert seen == [True] and watch() is None


@lends
@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda handle: borrow(hold(Pair(np.ones(1), np.ones(1)))).first[0], "that Python has passed in"),
        (lambda handle: hold((1, borrow(handle))), "cannot be held"),
        (lambda handle: borrow(handle), "cannot convert native lent Pair"),
    ],
)
def test_a_pointer_cannot_outlive_its_owner(use, message):
    with pytest.raises((numba.TypingError, TypeError), match=message):
        numba.njit(use)(new_handle(np.ones(1), np.ones(1)))


@pytest.mark.skipif(not USES_INTERNALS, reason="the check is part of our own linking")
def test_counting_code_cannot_take_an_array_from_a_kernel_that_does_not_count():
    @kernel
    def swapped(pair):
        return Pair(pair.second, pair.first)

    @entry(allocates=True)
    def read(handle):
        return swapped(borrow(handle)).first[0]

    with pytest.raises(numba.TypingError, match="swapped returns an array to code that allocates"):
        read(new_handle(np.ones(1), np.ones(1)))
