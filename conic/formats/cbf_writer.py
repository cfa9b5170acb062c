"""Writing the Conic Benchmark Format."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.formats.epigraph import epigraph
from conic.problem import Problem

_LINES_AT_ONCE = 2**16


def render(problem: Problem) -> Iterator[str]:
    """The file's text, in pieces. Variables and rows keep their places; a quadratic's come after them."""
    problem.cones.refuse_others("the CBF writer")
    F, scale, cost = epigraph(problem)
    (m, n), k = problem.A.shape, cost.size
    sign = -1.0 if problem.negated else 1.0
    linear = (("L=", problem.cones.zero), ("L+", problem.cones.nonneg))
    cones = [f"{name} {size}\n" for name, size in linear if size]
    cones += [f"Q {size}\n" for size in problem.cones.soc] + ["QR 3\n"] * k

    A, tails, heads = problem.A.tocoo(), F.tocoo(), m + 3 * np.arange(k)
    rows = np.concatenate([A.row, heads, heads[tails.row] + 2])
    columns = np.concatenate([A.col, n + np.arange(k), tails.col])
    values = np.concatenate([-A.data, np.ones(k), tails.data])
    matrix = sparse.csr_matrix((values, (rows, columns)), shape=(m + 3 * k, n + k)).tocoo()
    b = np.concatenate([problem.b, np.outer(scale, [0, 1, 0]).ravel()])
    c = sign * np.concatenate([problem.q, cost])

    if k:
        yield f"# Variables from {n} on, and rows from {m} on, stand for a quadratic objective.\n"
    yield f"VER\n1\n\nOBJSENSE\n{'MAX' if problem.negated else 'MIN'}\n\n"
    yield f"VAR\n{n + k} 1\nF {n + k}\n\n" if n else "VAR\n0 0\n\n"
    if problem.integers:
        yield f"INT\n{len(problem.integers)}\n" + "".join(f"{j}\n" for j in problem.integers) + "\n"
    if cones:
        yield f"CON\n{b.size} {len(cones)}\n" + "".join(cones) + "\n"
    yield from _coordinates("OBJACOORD", c, np.arange(c.size))
    if problem.offset:
        yield f"OBJBCOORD\n{sign * problem.offset!r}\n\n"
    yield from _coordinates("ACOORD", matrix.data, matrix.row, matrix.col)
    yield from _coordinates("BCOORD", b, np.arange(b.size))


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
