"""What kernels share with Python: structures, callbacks, and the bits of a word."""

import copy

import numpy as np
import pytest

from conic.runtime.bits import highest_bit, lowest_bit
from conic.runtime.callback import Callback, call_back
from conic.runtime.jit import Floats, Ints, entry
from conic.runtime.structs import Struct


class Inner(Struct):
    index: Ints
    count: int


class Outer(Struct):
    inner: Inner
    value: Floats
    total: float
    is_done: bool


@entry
def gather(outer):
    for k in range(outer.inner.index.size):
        outer.total += outer.value[outer.inner.index[k]]
        outer.inner.index[k] = -k
        outer.inner.count += 1
    outer.is_done = not outer.is_done


@entry
def ask(address, replies):
    for k in range(replies.size):
        replies[k] = call_back(address, k)


@entry
def ends(word):
    return lowest_bit(word), highest_bit(word)


def made():
    return Outer(inner=Inner(index=np.array([2, 0], np.int32)), value=np.array([1.0, 2.0, 4.0]), total=0.5)


def test_python_and_a_kernel_see_each_other_s_writes():
    outer = made()
    gather(outer)
    assert (outer.total, outer.is_done, outer.inner.count, outer.inner.index.tolist()) == (
        5.5,
        True,
        2,
        [0, -1],
    )
    outer.inner.index, outer.total = np.array([1], np.int32), 10
    outer.inner.grow(3, "index")
    gather(outer)
    assert (outer.total, outer.is_done, outer.inner.count) == (14, False, 5)


@pytest.mark.parametrize("value", [np.zeros(3, np.float32), np.zeros((2, 2)), np.zeros(6)[::2]])
def test_an_array_that_a_kernel_would_misread_is_refused(value):
    with pytest.raises(TypeError, match="contiguous vector"):
        made().value = value


def test_a_structure_is_whole_and_is_not_copied():
    with pytest.raises(TypeError, match="needs index"):
        Inner(count=1)
    with pytest.raises(TypeError, match="must be a Inner"):
        made().inner = made()
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.copy(made())


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_callback_answers_until_it_raises(error):
    def answer(request):
        if request == 2:
            raise error
        return 2**40 + request

    callback, replies = Callback(answer), np.ones(4, np.int64)
    ask(callback.address, replies)
    assert replies.tolist() == [2**40, 2**40 + 1, 0, 0]
    with pytest.raises(error):
        callback.raise_error()


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 62), (5, 31), (32, 33)])
def test_the_ends_of_a_word(low, high):
    word = 1 << low | 1 << high
    assert ends(word) == (lowest_bit(word), highest_bit(word)) == (low, high)
