"""Hermitian semidefinite cones. A matrix of order n takes n² rows, as `triangles.py` lays them out."""

from typing import Any

from conic.cones import matrices
from conic.cones.kind import Place, Prepared, dispatcher
from conic.cones.matrices import state
from conic.cones.triangles import Orders, Triangles
from conic.runtime.handle import Handle, borrow, hold
from conic.runtime.jit import entry

_ROWS = Triangles("hermitian", hermitian=True)
checked, sizes, degree, identity = _ROWS.checked, _ROWS.sizes, sum, _ROWS.identity
margins = _ROWS.margins
entries, vector, matrix = _ROWS.entries, _ROWS.vector, _ROWS.matrix
repaired, unit_rows, self_duality = _ROWS.repaired, _ROWS.unit_rows, _ROWS.self_duality
SYMMETRIC = True
SMALLEST = (1,)


def prepare(orders: Orders, place: Place) -> Prepared:
    return state.prepare(_set_up, _ROWS, orders, place)


@entry(allocates=True)
def _set_up(cones: state.Matrices) -> Handle:
    return hold(cones)


_perform = dispatcher(matrices)


@entry(allocates=True)
def operate(handle: Handle, arguments: tuple[Any, ...]) -> float:
    return _perform(borrow(handle), arguments)
