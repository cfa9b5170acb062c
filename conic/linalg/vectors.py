"""Dense vector kernels."""

from conic.runtime.jit import Floats, kernel
from conic.runtime.maximum import larger


@kernel
def norm(u: Floats) -> float:
    """The largest magnitude."""
    largest = 0.0
    for i in range(u.size):
        largest = larger(largest, abs(u[i]))
    return largest


@kernel(reorders=True)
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
def assign(out: Floats, a: float, u: Floats) -> None:
    """out = a·u"""
    for i in range(out.size):
        out[i] = a * u[i]


@kernel
def add(out: Floats, a: float, u: Floats) -> None:
    """out += a·u"""
    for i in range(out.size):
        out[i] += a * u[i]


@kernel
def rescale(out: Floats, a: float) -> None:
    for i in range(out.size):
        out[i] *= a


@kernel
def combine(out: Floats, a: float, u: Floats, b: float, v: Floats) -> None:
    """out = a·u + b·v"""
    for i in range(out.size):
        out[i] = a * u[i] + b * v[i]
