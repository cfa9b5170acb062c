"""Hermitian semidefinite cones. A matrix of order n takes n² rows, as `triangles.py` lays them out."""

from conic.cones.triangles import Triangles

_ROWS = Triangles("hermitian", hermitian=True)
checked, sizes, degree, identity = _ROWS.checked, _ROWS.sizes, sum, _ROWS.identity
margins, separate = _ROWS.margins, _ROWS.separate
entries, vector, matrix = _ROWS.entries, _ROWS.vector, _ROWS.matrix
