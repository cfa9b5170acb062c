"""Room on the stack, seen in the page faults that it saves."""

import pytest

from conic.runtime.stack import with_room


def descend(depth):
    """Each level makes many calls, so one of the levels lies on the edge of a chunk."""
    for _ in range(200):
        leaf()
    return 1 + descend(depth - 1) if depth else 0


def leaf():
    a = b = c = d = e = f = g = h = 1
    return a + b + c + d + e + f + g + h


def test_deep_calls_map_no_memory_again_and_again():
    resource = pytest.importorskip("resource")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    assert with_room(descend, 700) == 700
    assert resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before < 200
