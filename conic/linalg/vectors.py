"""Dense vector kernels."""

from conic.runtime.jit import Floats, Indices, kernel, not_inlined
from conic.runtime.maximum import larger
from conic.runtime.unsigned import unsigned

SCATTERED, EQUAL, CONSECUTIVE = 0, 1, 2
_ZERO, _ONE, _TWO, _THREE, _FOUR = map(unsigned, range(5))


@kernel
@not_inlined
def norm(u: Floats) -> float:
    """The largest magnitude."""
    largest = 0.0
    for i in range(u.size):
        largest = larger(largest, abs(u[i]))
    return largest


@kernel(reorders=True)
@not_inlined
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for i in range(u.size):
        total += u[i] * v[i]
    return total


@kernel
def fill(out: Floats, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@kernel
@not_inlined
def assign(out: Floats, a: float, u: Floats) -> None:
    """out = a·u"""
    for i in range(out.size):
        out[i] = a * u[i]


@kernel
@not_inlined
def add(out: Floats, a: float, u: Floats) -> None:
    """out += a·u"""
    for i in range(out.size):
        out[i] += a * u[i]


@kernel
@not_inlined
def update(out: Floats, a: float, b: float, u: Floats) -> None:
    """out = a·out + b·u"""
    for i in range(out.size):
        out[i] = a * out[i] + b * u[i]


@kernel
@not_inlined
def rescale(out: Floats, a: float) -> None:
    for i in range(out.size):
        out[i] *= a


@kernel
@not_inlined
def combine(out: Floats, a: float, u: Floats, b: float, v: Floats) -> None:
    """out = a·u + b·v"""
    for i in range(out.size):
        out[i] = a * u[i] + b * v[i]


@kernel
def kind_of_run(places: Indices, count: int) -> int:
    equal = consecutive = True
    for c in range(count):
        equal, consecutive = equal & (places[c] == places[0]), consecutive & (places[c] == places[0] + c)
    return CONSECUTIVE if consecutive else EQUAL if equal else SCATTERED


# These loops do not vectorise, and one entry at a time their own counting would take half of the time.
@kernel
def gather(out: Floats, count: int, u: Floats, places: Indices, first: int) -> None:
    """out[c] = u[places[first + c]] for c up to `count`. Both numbers are unsigned."""
    in_fours = unsigned(count) & ~_THREE
    for c in range(_ZERO, in_fours, _FOUR):
        k = first + c
        out[c], out[c + _ONE] = u[places[k]], u[places[k + _ONE]]
        out[c + _TWO], out[c + _THREE] = u[places[k + _TWO]], u[places[k + _THREE]]
    for c in range(in_fours, count):
        out[c] = u[places[first + c]]


@kernel
def scatter(out: Floats, count: int, u: Floats, places: Indices, first: int, run: int) -> None:
    """out[places[first + c]] += u[c], likewise. `run` is what `kind_of_run` says of those places."""
    if run == EQUAL:  # each sum would wait for the last
        out[places[first]] += _total(u, count)
        return
    if run == CONSECUTIVE:
        start = unsigned(places[first])
        for c in range(count):
            out[start + c] += u[c]
        return
    in_fours = unsigned(count) & ~_THREE
    for c in range(_ZERO, in_fours, _FOUR):
        k = first + c
        out[places[k]] += u[c]
        out[places[k + _ONE]] += u[c + _ONE]
        out[places[k + _TWO]] += u[c + _TWO]
        out[places[k + _THREE]] += u[c + _THREE]
    for c in range(in_fours, count):
        out[places[first + c]] += u[c]


@kernel(reorders=True)
def _total(u: Floats, count: int) -> float:
    total = 0.0
    for c in range(count):
        total += u[c]
    return total
