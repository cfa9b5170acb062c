"""The matrix as a list of terms. The list is made once."""

from typing import NamedTuple

from conic.cones.layout import Layout, Shape
from conic.data.scaled import Data
from conic.kkt.condensing import list_pairs
from conic.kkt.selection import Kept
from conic.linalg.allocation import indices
from conic.runtime.jit import Indices, kernel, signed


class Terms(NamedTuple):
    """Term t adds a number at (rows[t], cols[t]). They come in this order:

    1. entries of the data, where `source[t]` says which;
    2. the diagonal, of all unknowns but those of the listed kinds;
    3. u and then v of the kept cones, each beside an unknown of its own;
    4. the entries of the listed kinds;
    5. the pairs of columns in the condensed blocks.
    """

    rows: Indices
    cols: Indices
    source: Indices


@kernel(allocates=True)
def list_terms(data: Data, layout: Layout, kept: Kept, shape: Shape) -> Terms:
    A, n, entries = data.A, data.q.size, data.P.cols.size
    for i in kept.rows:
        entries += A.stop[i] - A.start[i]
    weights = n + kept.rows.size + 2 * kept.cones.size + 2 * kept.curved
    others = weights + shape.rows.size + data.blocks.first_pair[-1]
    rows, cols, source = indices(entries + others), indices(entries + others), indices(entries)
    first_kept = n + shape.unknowns
    t = _entry_terms(data, kept, first_kept, Terms(rows, cols, source))
    _weight_terms(layout, kept, n, first_kept, rows[t:], cols[t:])
    listed = t + weights
    for k in range(shape.rows.size):
        rows[listed + k], cols[listed + k] = shape.rows[k], shape.cols[k]
    list_pairs(data.blocks, rows[listed + shape.rows.size :], cols[listed + shape.rows.size :])
    return Terms(rows[: t + others], cols[: t + others], source[:t])


@kernel
def _entry_terms(data: Data, kept: Kept, unknown: int, terms: Terms) -> int:
    A, P, (rows, cols, source), t = data.A, data.P, terms, 0
    for j in range(data.q.size):
        for k in range(signed(P.start[j]), signed(P.stop[j])):
            if P.cols[k] <= j:
                rows[t], cols[t], source[t] = j, P.cols[k], A.values.size + k
                t += 1
    for i in kept.rows:
        for k in range(signed(A.start[i]), signed(A.stop[i])):
            rows[t], cols[t], source[t] = unknown, A.cols[k], k
            t += 1
        unknown += 1
    return t


@kernel
def _weight_terms(layout: Layout, kept: Kept, n: int, first_kept: int, rows: Indices, cols: Indices) -> None:
    diagonal = n + kept.rows.size + 2 * kept.cones.size
    for t in range(diagonal):
        rows[t] = cols[t] = t if t < n else t - n + first_kept
    t, unknown, extra = diagonal, first_kept + kept.nonneg, first_kept + kept.rows.size
    for c in kept.cones:
        for _ in range(layout.size[c]):
            rows[t], rows[t + kept.curved] = extra, extra + 1
            cols[t] = cols[t + kept.curved] = unknown
            t, unknown = t + 1, unknown + 1
        extra += 2
