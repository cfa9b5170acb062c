"""How a factor is stored."""

from typing import NamedTuple

from conic.runtime.jit import Floats, Indices, kernel
from conic.runtime.lanes import LANES, Bare, bare

# A panel of at most this many rows and LANES columns is cheapest to eliminate entry by entry.
TALLEST_THIN = 15
WIDEST_PANEL = 128


class Panels(NamedTuple):
    """Neighbouring columns that share their rows. Each is a dense block by columns, from the diagonal down.

    The thin panels come first, in runs of one shape. The wide ones are padded to whole lanes with zeros,
    whose row is n.
    """

    runs: Indices  # the first panel of each run, and then the first wide one
    first_column: Indices
    row_start: Indices
    value_start: Indices
    rows: Indices
    of_column: Indices


class Factor(NamedTuple):
    """A symmetric matrix in the storage of its factors. `factorise` turns it into L, with D⁻¹ for
    diagonal."""

    values: Floats
    pivots: Floats  # D
    signs: Floats  # of the pivots, as expected; 0 where either will do
    order: Indices  # the unknown of each column
    panels: Panels
    targets: Indices  # where each product of two rows of a thin panel is subtracted
    links: Indices  # work space
    scratch: Floats  # work space


class View(NamedTuple):
    """A factor and its panels as bare vectors, which are quicker to compile and to index."""

    values: Bare
    pivots: Bare
    signs: Bare
    order: Bare
    runs: Bare
    first_column: Bare
    row_start: Bare
    value_start: Bare
    rows: Bare
    scratch: Bare


@kernel
def view_of(factor: Factor) -> View:
    panels = factor.panels
    return View(
        bare(factor.values, 0),
        bare(factor.pivots, 0),
        bare(factor.signs, 0),
        bare(factor.order, 0),
        bare(panels.runs, 0),
        bare(panels.first_column, 0),
        bare(panels.row_start, 0),
        bare(panels.value_start, 0),
        bare(panels.rows, 0),
        bare(factor.scratch, 0),
    )


@kernel
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES
