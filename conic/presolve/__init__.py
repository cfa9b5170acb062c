"""Making a continuous problem smaller before it is solved, and its answer whole again afterwards."""

from conic.presolve.solving import applies, solve

__all__ = ["applies", "solve"]
