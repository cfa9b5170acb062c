"""How much to add to the diagonal.

The primal and the dual regularisation leave defects δx·dx and δz·dz in a direction. Less of them leaves more
to rounding. After each step both move to where they do little harm, or no more harm than rounding does.
"""

import math

from conic.cones.layout import TAU
from conic.ipm.state import PrimalDual, Progress, Sides
from conic.runtime.jit import Floats, kernel
from conic.runtime.maximum import larger

FIRST, _LEAST, _MOST = 1e-10, 1e-16, 1e-7
# Defects count in multiples of what the step allows. Above this one, a direction is not worth taking.
_SPOILED = 100.0


@kernel
def apportion(
    progress: Progress,
    point: PrimalDual,
    change: PrimalDual,
    defect: Sides,
    allowed_x: float,
    allowed_z: float,
) -> None:
    """Tell how much of an unrefined defect is due to each regularisation, and how much to rounding."""
    theta = change.z[TAU] / point.z[TAU]
    due_x, rest_x = _split(defect.x, -progress.delta_x, change.x, theta, point.x)
    due_z, rest_z = _split(defect.z, progress.delta_z, change.z, theta, point.z)
    progress.harm_x, progress.harm_z = due_x / allowed_x, due_z / allowed_z
    progress.rounding = larger(rest_x / allowed_x, rest_z / allowed_z)


@kernel
def _split(defect: Floats, delta: float, change: Floats, theta: float, point: Floats) -> tuple[float, float]:
    due, rest = 0.0, 0.0
    for i in range(defect.size):
        part = delta * (change[i] - theta * point[i])
        due, rest = larger(due, abs(part)), larger(rest, abs(defect[i] - part))
    return due, rest


@kernel
def adapt(progress: Progress) -> bool:
    """Move δx and δz. True if the direction is spoiled and they moved far enough to try it again."""
    share = 0.01 if progress.defect <= 1.0 else 0.1
    bearable = max(0.1, share * progress.rounding) if progress.rounding < math.inf else math.inf
    old_x, old_z = progress.delta_x, progress.delta_z
    new_x, new_z = _moved(old_x, bearable, progress.harm_x), _moved(old_z, bearable, progress.harm_z)
    progress.delta_x, progress.delta_z = new_x, new_z
    moved = max(old_x / new_x, new_x / old_x, old_z / new_z, new_z / old_z)
    return moved >= 5.0 and not progress.defect <= _SPOILED


@kernel
def _moved(delta: float, bearable: float, harm: float) -> float:
    """Most of the way, since one direction says only roughly what the next will meet."""
    ratio = (bearable / (harm + 1e-300)) ** 0.7
    factor = max(ratio, 0.01) if ratio < 30.0 else 30.0
    return min(max(delta * factor, _LEAST), _MOST)
