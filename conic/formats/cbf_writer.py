"""Writing the Conic Benchmark Format."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.cones import hermitian, semidefinite
from conic.errors import InputError
from conic.formats.epigraph import epigraph
from conic.problem import Cones, Problem

_LINES_AT_ONCE = 2**16


def render(problem: Problem) -> Iterator[str]:
    """The file's text, in pieces. Variables and cones keep their places; a quadratic's come after them."""
    cones = problem.cones
    for name in dict(cones.others).keys() - {"exp", "power", "psd", "hermitian"}:
        raise InputError(f"CBF has no cones of the kind '{name}'")
    F, scale, cost = epigraph(problem)
    n, k, sign = problem.q.size, cost.size, -1.0 if problem.negated else 1.0
    exponents = {alpha: index for index, alpha in enumerate(dict.fromkeys(cones.power))}
    domain = [f"{name} {size}\n" for name, size in (("L=", cones.zero), ("L+", cones.nonneg)) if size]
    domain += [f"Q {size}\n" for size in cones.soc] + ["EXP 3\n"] * cones.exp
    domain += [f"@{exponents[alpha]}:POW 3\n" for alpha in cones.power] + ["QR 3\n"] * k

    # CBF lists an exponential cone's members from the other end.
    first = cones.zero + cones.nonneg + sum(cones.soc)
    m, by_rows = first + 3 * (cones.exp + len(cones.power)), problem.A.tocsr()
    source, exponential = np.arange(m), slice(first, first + 3 * cones.exp)
    source[exponential] = source[exponential].reshape(-1, 3)[:, ::-1].ravel()

    A, tails, heads = by_rows[source].tocoo(), F.tocoo(), m + 3 * np.arange(k)
    rows = np.concatenate([A.row, heads, heads[tails.row] + 2])
    columns = np.concatenate([A.col, n + np.arange(k), tails.col])
    values = np.concatenate([-A.data, np.ones(k), tails.data])
    matrix = sparse.csr_matrix((values, (rows, columns)), shape=(m + 3 * k, n + k)).tocoo()
    b = np.concatenate([problem.b[source], np.outer(scale, [0, 1, 0]).ravel()])
    c = sign * np.concatenate([problem.q, cost])
    orders = [*cones.psd, *(2 * order for order in cones.hermitian)]

    if k:
        yield f"# Variables from {n} on, and rows from {m} on, stand for a quadratic objective.\n"
    yield f"VER\n{3 if exponents else 2 if cones.exp else 1}\n\n"
    if exponents:
        weights = "".join(f"2\n{alpha!r}\n{1 - alpha!r}\n" for alpha in exponents)
        yield f"POWCONES\n{len(exponents)} {2 * len(exponents)}\n{weights}\n"
    yield f"OBJSENSE\n{'MAX' if problem.negated else 'MIN'}\n\n"
    yield f"VAR\n{n + k} 1\nF {n + k}\n\n" if n else "VAR\n0 0\n\n"
    for keyword, numbers in (("INT", problem.integers), ("PSDCON", orders)):
        if numbers:
            yield f"{keyword}\n{len(numbers)}\n" + "".join(f"{number}\n" for number in numbers) + "\n"
    if domain:
        yield f"CON\n{b.size} {len(domain)}\n" + "".join(domain) + "\n"
    yield from _coordinates("OBJACOORD", c, np.arange(c.size))
    if problem.offset:
        yield f"OBJBCOORD\n{sign * problem.offset!r}\n\n"
    yield from _coordinates("ACOORD", matrix.data, matrix.row, matrix.col)
    yield from _coordinates("BCOORD", b, np.arange(b.size))
    if orders:
        row, cone, i, j, factor = map(np.concatenate, zip(*_lower_triangles(cones, m), strict=True))
        H = by_rows[row].tocoo()
        yield from _coordinates("HCOORD", -H.data * factor[H.row], cone[H.row], H.col, i[H.row], j[H.row])
        yield from _coordinates("DCOORD", problem.b[row] * factor, cone, i, j)


def _lower_triangles(cones: Cones, first: int) -> Iterator[tuple[NDArray[Any], ...]]:
    """For the entries of each matrix: our row, the matrix, its row and column, and the factor on our value.

    A Hermitian R + jS is semidefinite when the real [[R, −S], [S, R]] is.
    """
    matrices = [(semidefinite, order) for order in cones.psd] + [
        (hermitian, order) for order in cones.hermitian
    ]
    for number, (kind, order) in enumerate(matrices):
        low, high, unit = kind.entries(order)
        rows, cone = np.arange(first, first := first + unit.size), np.full(unit.size, number)
        yield rows, cone, high, low, unit.real
        if kind is hermitian:
            yield rows, cone, order + high, order + low, unit.real
            yield rows, cone, order + low, high, unit.imag
            yield rows, cone, order + high, low, -unit.imag


def _coordinates(keyword: str, values: NDArray[np.float64], *indices: NDArray[Any]) -> Iterator[str]:
    stored = np.flatnonzero(values)
    if not stored.size:
        return
    yield f"{keyword}\n{stored.size}\n"
    line = "%d " * len(indices) + "%r\n"
    for start in range(0, stored.size, _LINES_AT_ONCE):
        part = stored[start : start + _LINES_AT_ONCE]
        fields = (column[part].tolist() for column in (*indices, values))
        yield "".join(map(line.__mod__, zip(*fields, strict=True)))
    yield "\n"
