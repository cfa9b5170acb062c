"""What the file of a kind in `KINDS` provides: functions in NumPy, and kernels behind one entry."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.runtime.handle import Handle
from conic.runtime.jit import Floats, Indices, kernel

LOAD, SMALLEST_EIGENVALUE, KEEP_INSIDE, SCALE, APPLY, WEIGH = 0, 1, 2, 3, 4, 5
REDUCE, RECOVER, CORRECTOR, CENTRALITY, INVERSE_STEP = 6, 7, 8, 9, 10
# No step is longer than 1, so a kind need not look for the boundary beyond the inverse of this.
LEAST_INVERSE_STEP = 0.9


class Place(NamedTuple):
    """Where the cones of a kind lie in a problem."""

    A: sparse.csc_matrix  # of which only the pattern may be read
    row: int  # their first
    unknown: int  # of the KKT system: the first that is free. Those of x come first
    condense: bool  # the setting


class Prepared(NamedTuple):
    """A kind's work space, and its part of the KKT system."""

    handle: Handle
    unknowns: int  # that it adds, each with a negative pivot
    rows: Indices  # of the entries that it adds to. Each lies in either triangle, and may be repeated
    cols: Indices


class Kind(Protocol):
    """`given` is the kind's argument of `conic.Cones`. Vectors have the rows of this kind alone."""

    SYMMETRIC: bool  # whether it is a cone of squares, whose barrier has a Nesterov-Todd scaling
    SMALLEST: Any  # a `given` on which to compile
    operate: Any  # an entry that opens the handle, and passes all to the kernel from `dispatcher`

    def checked(self, given: Any) -> Any:
        """`given` as a number or a tuple, false if there is no cone. Raises `InputError` for nonsense."""

    def sizes(self, given: Any) -> list[int]:
        """The rows of each cone."""

    def degree(self, given: Any) -> int:
        """That of the barrier, which is e'e."""

    def identity(self, given: Any) -> Floats:
        """The central point e, at which the barrier's gradient is −e."""

    def margins(self, given: Any, u: Floats, dual: bool = False) -> Floats:
        """For each cone, the largest t for which u − t·e is in it, or in its dual. Negative outside."""

    def repaired(self, given: Any, u: Floats, dual: bool) -> Floats:
        """A point of the cones or their duals, which is u if that is one. Each entry changes by a small share
        of itself if that will do, and in the dual a zero stays zero."""

    def unit_rows(self, given: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Two rows for each. The cones stay the same if each row is scaled by the geometric mean of the
        scales of its two, whatever those are."""

    def self_duality(self, given: Any) -> tuple[sparse.spmatrix, sparse.spmatrix]:
        """A matrix that takes the dual cones onto the cones, and its inverse."""

    def prepare(self, given: Any, place: Place) -> Prepared:
        """Raises `InputError` if memory cannot hold it."""


class Kernels(Protocol):
    """The operations of `interface.py`, on the rows of one kind. `cones` is what its handle holds."""

    def load(self, cones: Any, entries: Floats, column_scale: Floats, row_scale: Floats) -> None:
        """Take in A's entries, which are in the order of `Place.A`."""

    def smallest_eigenvalue(self, cones: Any, u: Floats, dual: bool, smallest: float) -> float: ...

    def keep_inside(self, cones: Any, u: Floats, dual: bool) -> None: ...

    def scale(self, cones: Any, s: Floats, z: Floats, lam: Floats) -> None: ...

    def apply(self, cones: Any, function: int, v: Floats, out: Floats) -> None:
        """SLACK_SHARE is asked for only when a direction has too large a defect."""

    def weigh(self, cones: Any, delta: float, values: Floats, slots: Indices) -> None:
        """Add entry t of `Prepared.rows` to values[slots[t]]. The kind may leave δ out while all is well."""

    def reduce(self, cones: Any, rz: Floats, unknowns: Floats) -> None:
        """Bring the right side of A·dx − (H + δ)·dz = rz into that of the system."""

    def recover(self, cones: Any, unknowns: Floats, dz: Floats) -> None:
        """Find dz from the system's solution, for the last right side."""

    def corrector(
        self, cones: Any, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
    ) -> None: ...

    def centrality(self, cones: Any, s: Floats, z: Floats, low: float, high: float, out: Floats) -> None: ...

    def inverse_step(self, cones: Any, ds: Floats, dz: Floats, inverse: float) -> float: ...


def dispatcher(kernels: Any) -> Any:
    """One kernel for all the `Kernels` of a module. `listed.py` is the other side of the call."""

    @kernel
    def perform(cones: Any, arguments: tuple[Any, ...]) -> float:
        operation, a, b, c, d, slots, x, y, last = arguments
        if operation == APPLY:
            kernels.apply(cones, int(x), a, b)
        elif operation == REDUCE:
            kernels.reduce(cones, a, c)
        elif operation == RECOVER:
            kernels.recover(cones, c, a)
        elif operation == INVERSE_STEP:
            return kernels.inverse_step(cones, a, b, last)
        elif operation == SCALE:
            kernels.scale(cones, a, b, c)
        elif operation == WEIGH:
            kernels.weigh(cones, x, c, slots)
        elif operation == CORRECTOR:
            kernels.corrector(cones, a, b, x, y, c)
        elif operation == CENTRALITY:
            kernels.centrality(cones, a, b, x, y, c)
        elif operation == KEEP_INSIDE:
            kernels.keep_inside(cones, a, x != 0.0)
        elif operation == SMALLEST_EIGENVALUE:
            return kernels.smallest_eigenvalue(cones, a, x != 0.0, last)
        else:
            kernels.load(cones, c, d, a)
        return last

    return perform
