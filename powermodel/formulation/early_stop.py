"""Giving up a conic solve that is not worth finishing."""

from conic import Iterate
from powermodel.formulation.screening import Screen

# The flows of an unfinished solve have mostly settled by these gaps. There, this much of a limit is too much.
_LOOK_AT_GAPS = (2e-2, 1e-3)
_PLAINLY_BROKEN = 1.1
# τ stays near 1 on the way to an optimum, and falls to 0 if there is none.
_VANISHING_TAU = 1e-3


class StoppedEarly(Exception):
    """Either the screen now holds more limits, or the problem `seems_infeasible`."""

    def __init__(self, iterations: int, seems_infeasible: bool) -> None:
        self.iterations, self.seems_infeasible = iterations, seems_infeasible


class EarlyStop:
    """A callback for the conic solver, which raises `StoppedEarly`.

    A congested network that is barely infeasible can take hundreds of iterations to yield a certificate. The
    problem of easing its limits, which the report needs anyway, proves the same in tens.
    """

    def __init__(self, screen: Screen) -> None:
        self.may_doubt = True
        self._screen, self._looks = screen, 0

    def __call__(self, iterate: Iterate) -> None:
        if iterate.iteration == 0:
            self._looks = 0
            return
        if self.may_doubt and iterate.tau < _VANISHING_TAU:
            raise StoppedEarly(iterate.iteration, seems_infeasible=True)
        due = sum(max(iterate.gap, 10 * iterate.primal_residual) < gap for gap in _LOOK_AT_GAPS)
        if due > self._looks:
            self._looks = due
            if self._screen.is_violated(iterate.x, _PLAINLY_BROKEN) and self._screen.add_violated(iterate.x):
                raise StoppedEarly(iterate.iteration, seems_infeasible=False)
