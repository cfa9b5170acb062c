"""Sparse LDL' of symmetric matrices: `analyse` from Python, then the three kernels from compiled code."""

from conic.linalg.analysis import analyse
from conic.linalg.factor import Factor
from conic.linalg.numeric import factorise, negative_pivots
from conic.linalg.triangular import solve
from conic.runtime.blas import blas_threads

__all__ = ["Factor", "analyse", "blas_threads", "factorise", "negative_pivots", "solve"]
