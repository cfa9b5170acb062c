"""Real semidefinite cones. A matrix of order n takes n(n + 1)/2 rows, as `triangles.py` lays them out."""

from conic.cones.kind import Place, Prepared
from conic.cones.matrices import state
from conic.cones.matrices.entries import new_entries
from conic.cones.triangles import Orders, Triangles

_ROWS = Triangles("psd", hermitian=False)
checked, sizes, degree, identity = _ROWS.checked, _ROWS.sizes, sum, _ROWS.identity
margins = _ROWS.margins
entries, vector, matrix = _ROWS.entries, _ROWS.vector, _ROWS.matrix
repaired, unit_rows, self_duality = _ROWS.repaired, _ROWS.unit_rows, _ROWS.self_duality
SYMMETRIC = True
SMALLEST = (1,)
_set_up, operate = new_entries("psd")


def prepare(orders: Orders, place: Place) -> Prepared:
    return state.prepare(_set_up, _ROWS, orders, place)
