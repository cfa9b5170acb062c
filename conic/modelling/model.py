"""A conic model as a list of named blocks of constraints, and its assembly into a `conic.Problem`."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.cones import KINDS
from conic.errors import InputError
from conic.modelling.affine import Affine, Integers, interleave, stack
from conic.modelling.block import Block, Label, Name, cone_rank, listed_cones
from conic.problem import Cones, Problem
from conic.runtime.jit import Floats

# A coefficient this small beside its row's largest is what rounding left of a cancellation.
_NOISE = 1e-15


class Attribution(NamedTuple):
    """A block that follows from a named limit, and whose duals are reported as that limit's.

    Easing the limit on `elements[k]` by one eases row k by `rate(x)[k]`. If `alone`, that makes the limit
    bind; if not, it only adds to the worth of one that does.
    """

    block: Block
    label: Label
    elements: Integers
    rate: Callable[[Floats], Floats]
    alone: bool = True


class Model:
    """Variables, constraints and a convex quadratic cost, gathered in any order.

    A constraint holds entry by entry. Its `label` names it, and `of` lists the elements that its entries are
    about, by default all in order. An inequality's dual is the cost saved for each unit of easing.
    """

    def __init__(self) -> None:
        self.scope = ""
        self.blocks: list[Block] = []
        self.attributions: list[Attribution] = []
        self._ends = [0]  # of the vectors of variables; a list, so that all scopes share it
        self._integers: list[int] = []
        self._linear: list[Affine] = []
        self._hessian: list[Affine] = []  # rows and columns both count variables

    @property
    def size(self) -> int:
        """The number of variables."""
        return self._ends[-1]

    def within(self, scope: str) -> "Model":
        """The same model, marking the blocks added through it with `scope`, so that names may recur."""
        view = copy.copy(self)
        view.scope = scope
        return view

    def variables(self, count: int) -> Affine:
        """New real variables, with no bounds."""
        rows = np.arange(count)
        self._ends.append(self.size + count)
        return Affine(rows, rows + (self.size - count), np.ones(count), np.zeros(count))

    def integers(self, most: Floats) -> Affine:
        """Whole numbers, each from 0 to its entry of `most`."""
        numbers = self.variables(len(most))
        if len(most):
            self._integers += numbers.columns.tolist()
            self.at_least(numbers, 0.0)
            self.at_most(numbers, most)
        return numbers

    def equal(self, left: Affine, right: Any, label: Name = None, of: Integers | None = None) -> Block:
        """left == right. The dual is the rise in cost for each unit by which `right` rises."""
        return self._add("zero", left - right, 1, label, of)

    def at_least(self, left: Affine, right: Any, label: Name = None, of: Integers | None = None) -> Block:
        """left ≥ right. Rows with an infinite bound that any point meets are left out."""
        return self._add("nonneg", left - right, 1, label, of)

    def at_most(self, left: Affine, right: Any, label: Name = None, of: Integers | None = None) -> Block:
        """left ≤ right."""
        return self._add("nonneg", right - left, 1, label, of)

    def cone(self, *parts: Affine, label: Name = None, of: Integers | None = None) -> Block:
        """parts[0] ≥ ‖parts[1:]‖."""
        return self._add("soc", interleave(parts), len(parts), label, of)

    def rotated_cone(self, first: Affine, second: Affine, *parts: Affine) -> None:
        """first·second ≥ ‖parts‖² with first, second ≥ 0."""
        self.cone((first + second) * 0.5, (first - second) * 0.5, *parts)

    def exponential_cone(
        self, x: Affine, y: Affine, z: Affine, label: Name = None, of: Integers | None = None
    ) -> Block:
        """y·exp(x/y) ≤ z with y ≥ 0."""
        return self._add("exp", interleave([x, y, z]), 3, label, of, len(x))

    def power_cone(
        self, x: Affine, y: Affine, z: Affine, alpha: Any, label: Name = None, of: Integers | None = None
    ) -> Block:
        """x^alpha·y^(1 − alpha) ≥ |z| with x, y ≥ 0. `alpha` is one number, or one for each entry."""
        exponents = KINDS["power"].checked(np.broadcast_to(alpha, len(x)).astype(float))
        return self._add("power", interleave([x, y, z]), 3, label, of, exponents)

    def semidefinite(
        self, entries: Affine, order: int, label: Name = None, of: Integers | None = None
    ) -> Block:
        """(M + M*)/2 is positive semidefinite, for each matrix M of order² `entries`, listed row by row.

        With complex entries the cones are Hermitian ones.
        """
        if order < 1 or len(entries) % order**2:
            raise InputError(f"{len(entries)} entries do not make whole matrices of order {order}")
        is_complex = np.iscomplexobj(entries.values) or np.iscomplexobj(entries.constant)
        i, j, unit = KINDS["hermitian" if is_complex else "psd"].entries(order)
        first = np.arange(0, len(entries), order**2)[:, None]
        doubled = entries[(first + i * order + j).ravel()] + entries[(first + j * order + i).ravel()].conj()
        rows = (doubled * np.tile(np.where(i == j, 0.5, unit.conj()), len(first))).real
        return self._add("hermitian" if is_complex else "psd", rows, len(i), label, of, (order,) * len(first))

    def minimise(self, cost: Affine) -> None:
        """Add the sum of the entries to the cost."""
        self._linear.append(cost)

    def minimise_squares(self, weights: Floats, roots: Affine) -> None:
        """Add Σ weights·roots² to the cost."""
        varying = roots - roots.constant
        self.minimise((2 * varying + roots.constant) * (weights * roots.constant))
        slopes = varying * (2 * weights)
        products = varying[slopes.rows] * slopes.values
        self._hessian.append(products.sum_by(slopes.columns, self.size))

    def _add(
        self, cone: str, slack: Affine, width: int, label: Name, of: Integers | None, given: Any = None
    ) -> Block:
        label = Label(label) if isinstance(label, str) else label
        count = len(slack) // width
        elements = np.arange(count) if of is None else np.atleast_1d(of)
        if len(elements) != count:
            raise InputError(f"{_called(label)} has {count} entries, but `of` lists {len(elements)}")
        block = Block(cone, slack, width, label, elements, self.scope, given)
        if len(slack):
            self.blocks.append(block)
        return block

    def assemble(self, cost_size: float | None = None) -> "AssembledModel":
        """The conic problem, with no idle rows, and each row scaled to a largest coefficient of 1.

        The cost is divided by a power of two near `cost_size`, by default its largest coefficient.
        """
        blocks = sorted(self.blocks, key=cone_rank)
        slack = stack([block.slack for block in blocks])
        if not _is_real(slack):
            name = _called(next(block.label for block in blocks if not _is_real(block.slack)))
            raise InputError(f"{name} is complex, or holds a NaN (a complex one needs .real or .imag)")
        zero, nonneg = (sum(len(b.slack) for b in blocks if b.cone == cone) for cone in ("zero", "nonneg"))
        widths = [b.width for b in blocks if b.cone == "soc" for _ in range(len(b.slack) // b.width)]

        A = sparse.csr_matrix((-slack.values, (slack.rows, slack.columns)), (len(slack), self.size))
        scale = _normalise_rows(A, zero + nonneg)
        b = slack.constant * scale
        kept = np.flatnonzero(_needed_rows(A, b, zero, zero + nonneg))
        ends = np.searchsorted(kept, [zero, zero + nonneg])
        cones = Cones(ends[0], ends[1] - ends[0], widths, **listed_cones(blocks))

        q, P, offset = self._cost()
        largest = max(np.abs(q).max(initial=0.0), 0.0 if P is None else np.abs(P.data).max())
        unit = 2.0 ** round(np.log2(cost_size or largest or 1.0))
        P = None if P is None else P / unit
        problem = Problem(q / unit, A[kept], b[kept], cones, P, offset / unit, self._integers)
        return AssembledModel(problem, unit, blocks, kept, scale, self.attributions)

    def _cost(self) -> tuple[Floats, Any, float]:
        linear = stack(self._linear)
        q = np.bincount(linear.columns, linear.values, self.size).astype(float)
        parts = [(part.values, part.rows, part.columns) for part in self._hessian if not part.is_constant]
        if not parts:
            return q, None, linear.constant.sum()
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return q, sparse.csc_matrix((values, (rows, columns)), (self.size, self.size)), linear.constant.sum()


@dataclass(frozen=True, eq=False)
class AssembledModel:
    """A problem, and the way back from its rows to the model's blocks."""

    problem: Problem
    cost_unit: float  # the model's cost for each unit of the problem's objective
    blocks: list[Block]
    kept: Integers  # of the blocks' rows, one after another, those that the problem has
    scale: Floats  # and the factor on each
    attributions: list[Attribution]

    def in_own_units(self) -> Problem:
        """The problem with the model's cost as its objective."""
        problem, unit = self.problem, self.cost_unit
        P = None if problem.P is None else problem.P * unit
        return replace(problem, q=problem.q * unit, P=P, offset=problem.offset * unit)

    def duals(self, z: Floats) -> dict[Block, Floats]:
        """Each block's duals, in the model's units. A cone's is the worth of its `easing`."""
        duals = np.zeros(len(self.scale))
        duals[self.kept] = z * self.scale[self.kept] * self.cost_unit
        return {
            block: duals[rows]
            if block.width == 1
            else (duals[rows].reshape(-1, block.width) * block.easing()).sum(1)
            for block, rows in self._rows()
        }

    def has_price(self, block: Block) -> bool:
        """A block on whole numbers alone has none: once they are held, its duals are arbitrary."""
        return not (self.problem.integers and np.isin(block.slack.columns, self.problem.integers).all())

    def elastic_column(self) -> Floats:
        """What is added to b by easing every labelled inequality and cone by one of the model's units."""
        amounts = np.zeros(len(self.scale))
        for block, rows in self._rows():
            if block.label and block.cone != "zero":
                amounts[rows] = (self.scale[rows].reshape(-1, block.width) * block.easing()).ravel()
        return amounts[self.kept]

    def _rows(self) -> Iterator[tuple[Block, slice]]:
        start = 0
        for block in self.blocks:
            yield block, slice(start, start + len(block.slack))
            start += len(block.slack)


def _called(label: Label | None) -> str:
    return f"the constraint {label.kind!r}" if label else "a constraint with no name"


def _is_real(rows: Affine) -> bool:
    return not any(np.iscomplexobj(part) or np.isnan(part).any() for part in (rows.values, rows.constant))


def _normalise_rows(A: Any, count: int) -> Floats:
    """Drop zeros, and scale the first `count` rows in place to a largest entry of 1. Returns the factors."""
    lengths = np.diff(A.indptr)
    filled, magnitudes = np.flatnonzero(lengths), np.abs(A.data)
    largest = np.zeros(len(lengths))
    largest[filled] = np.maximum.reduceat(magnitudes, A.indptr[filled])
    A.data[magnitudes <= _NOISE * np.repeat(largest, lengths)] = 0.0
    largest[count:] = largest[largest == 0] = 1.0
    A.data /= np.repeat(largest, lengths)
    A.eliminate_zeros()
    return 1 / largest


def _needed_rows(A: Any, b: Floats, zero: int, linear: int) -> NDArray[np.bool_]:
    """All rows but those that any point meets, and those that repeat a tighter inequality."""
    empty = np.diff(A.indptr) == 0
    needed = np.ones(len(b), dtype=bool)
    needed[:zero] = ~empty[:zero] | (b[:zero] != 0)
    needed[zero:linear] = np.where(empty, b < 0, b < np.inf)[zero:linear]

    # Rows with the same products against two vectors of unrelated numbers are the same row.
    rows = zero + np.flatnonzero(needed[zero:linear])
    probe = np.exp(1j * np.arange(1.0, A.shape[1] + 1) ** 1.5) + (2 + 2j)
    signature = (A @ probe)[rows]
    # Few are repeated, so a quick sort picks out those that may be.
    order = signature.real.argsort()
    ties = np.diff(signature.real[order]) == 0
    suspects = np.union1d(order[1:][ties], order[:-1][ties])
    rows, signature = rows[suspects], signature[suspects]
    order = np.lexsort((b[rows], signature.imag, signature.real))
    needed[rows[order[1:][signature[order[1:]] == signature[order[:-1]]]]] = False
    return needed
