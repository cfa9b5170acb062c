"""CBF's cones as linear images of ours."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Indices = NDArray[np.int64]
Member = tuple[int, float]  # an entry of the file's point, or a variable that we add, and its factor


class Kind(IntEnum):
    free = 0
    zero = 1
    nonneg = 2
    nonpos = 3
    soc = 4
    rotated = 5
    exp = 6
    dual_exp = 7
    power = 8
    dual_power = 9


class Domain(NamedTuple):
    """A product of cones."""

    kinds: Indices
    sizes: Indices
    weights: Indices  # of a power cone: which of the file's lists


def slack_map(
    domain: Domain, weights: list[list[float]], dual_weights: list[list[float]]
) -> tuple[sparse.csc_matrix, dict[str, Any]]:
    """The matrix that takes a point of the file's cones to a point of ours, and the arguments of our `Cones`.

    Its last columns are for the variables that power cones of more than three members add.
    """
    kinds, sizes = domain.kinds, domain.sizes
    kind, starts = np.repeat(kinds.astype(np.int8), sizes), np.cumsum(sizes) - sizes
    powers = _PowerCones(kind.size)
    for k in np.flatnonzero(kinds >= Kind.power).tolist():
        dual = kinds[k] == Kind.dual_power
        powers.add(
            int(starts[k]), int(sizes[k]), (dual_weights if dual else weights)[domain.weights[k]], dual
        )

    def members(*wanted: Kind) -> Indices:
        return np.flatnonzero(np.isin(kind, wanted))

    def picked(source: Any, factor: Any = 1.0) -> sparse.csr_matrix:
        """A row for each member."""
        parts = (np.broadcast_to(factor, len(source)), source, np.arange(len(source) + 1))
        return sparse.csr_matrix(parts, shape=(len(source), powers.columns), dtype=np.float64, copy=True)

    def listed(rows: list[Member]) -> sparse.csr_matrix:
        return picked(np.array([j for j, _ in rows], dtype=np.int64), [factor for _, factor in rows])

    zero, signed = members(Kind.zero), members(Kind.nonneg, Kind.nonpos)

    # 2uv ≥ ‖w‖² with u, v ≥ 0 says that ((u + v)/√2, (u − v)/√2, w) lies in the second-order cone.
    round_, quadratic = members(Kind.soc, Kind.rotated), np.isin(kinds, (Kind.soc, Kind.rotated))
    head = np.searchsorted(round_, starts[kinds == Kind.rotated])
    own, other, partner = np.ones(round_.size), np.zeros(round_.size), round_.copy()
    own[head], own[head + 1] = math.sqrt(0.5), -math.sqrt(0.5)
    other[head] = other[head + 1] = math.sqrt(0.5)
    partner[head], partner[head + 1] = round_[head + 1], round_[head]

    # CBF's (t, s, r) has t ≥ s·exp(r/s), and in the dual cone t ≥ −r·exp(s/r − 1): ours of (r − s, −r, t).
    t, s, r = members(Kind.exp, Kind.dual_exp).reshape(-1, 3).T
    dual = (kind[t] == Kind.dual_exp)[:, None]
    reversed_ = picked(np.column_stack([r, s, t]).ravel(), np.where(dual, [1, 0, 1], 1).ravel())
    shear = picked(np.column_stack([s, r, t]).ravel(), np.where(dual, [-1, -1, 0], 0).ravel())

    rows = [
        picked(zero),
        picked(signed, np.where(kind[signed] == Kind.nonpos, -1.0, 1.0)),
        listed(powers.nonneg),
        picked(round_, own) + picked(partner, other),
        listed([member for cone in powers.soc for member in cone]),
        reversed_ + shear,
        listed(powers.triples),
    ]
    cones = {
        "zero": zero.size,
        "nonneg": signed.size + len(powers.nonneg),
        "soc": [*sizes[quadratic].tolist(), *map(len, powers.soc)],
        "exp": t.size,
        "power": powers.exponents,
    }
    return sparse.vstack(rows, format="csr").tocsc(), cones


class _PowerCones:
    """Cones Π p[j]^α[j] ≥ ‖x‖ of any size, reduced to those of three members and second-order ones."""

    def __init__(self, columns: int) -> None:
        self.columns = columns
        self.nonneg: list[Member] = []
        self.soc: list[list[Member]] = []
        self.triples: list[Member] = []
        self.exponents: list[float] = []

    def add(self, start: int, size: int, weights: list[float], dual: bool) -> None:
        # The dual cone is the same cone of p[j]/α[j].
        bases = [(start + j, 1 / weight if dual else 1.0) for j, weight in enumerate(weights)]
        tail = [(j, 1.0) for j in range(start + len(weights), start + size)]
        if not tail:
            self.nonneg += bases
        elif len(tail) == 1 and len(bases) > 1:
            self._mean(bases, weights, tail[0])
        else:
            self.soc.append([self._mean(bases, weights), *tail])

    def _mean(self, bases: list[Member], weights: list[float], bounded: Member | None = None) -> Member:
        """A member that is at most the weighted geometric mean of the bases, by a balanced tree of cones."""
        if len(bases) == 1:
            return bases[0]
        half = len(bases) // 2
        left, right = self._mean(bases[:half], weights[:half]), self._mean(bases[half:], weights[half:])
        if bounded is None:
            bounded = (self.columns, 1.0)
            self.columns += 1
        self.triples += [left, right, bounded]
        self.exponents.append(sum(weights[:half]) / sum(weights))
        return bounded
