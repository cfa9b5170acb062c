"""The `Kernels` of any cone of three rows with a barrier of degree 3 (Dahl and Andersen 2022)."""

from conic.cones.nonsymmetric.scaling import apply, corrector, scale
from conic.cones.nonsymmetric.steps import (
    centrality,
    inverse_step,
    keep_inside,
    smallest_eigenvalue,
)
from conic.cones.nonsymmetric.system import load, recover, reduce, weigh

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
