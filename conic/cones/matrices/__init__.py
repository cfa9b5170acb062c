"""The `Kernels` of semidefinite cones. The same code is compiled for real and for complex numbers."""

from conic.cones.matrices.scaling import (
    apply,
    centrality,
    corrector,
    inverse_step,
    keep_inside,
    scale,
    smallest_eigenvalue,
)
from conic.cones.matrices.schur import load, recover, reduce, weigh

__all__ = [
    "apply",
    "centrality",
    "corrector",
    "inverse_step",
    "keep_inside",
    "load",
    "recover",
    "reduce",
    "scale",
    "smallest_eigenvalue",
    "weigh",
]
