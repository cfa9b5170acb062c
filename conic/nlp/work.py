"""All that the iteration reads and writes. It is allocated once for each program."""

from typing import Any, NamedTuple

import numpy as np

from conic.nlp.barrier import NlpBounds, NlpPoint, Residuals
from conic.nlp.derivatives import Functions
from conic.nlp.newton import NewtonSystem
from conic.runtime.jit import Floats

RUNNING, CONVERGED, STALLED = 0, 1, 2
FILTER_SIZE = 64

STATE = np.dtype(
    [
        ("tol", np.float64),
        ("centre", np.float64),  # if positive, stop on the central path at this μ
        ("most_delta", np.float64),  # give up if the Hessian needs a larger correction
        ("predicts", np.int64),  # whether μ follows a predictor step, or falls as barrier problems are solved
        ("status", np.int64),
        ("iterations", np.int64),
        ("filtered", np.int64),  # entries in the filter
        ("rejections", np.int64),  # line searches that found no acceptable step
        ("mu", np.float64),
        ("least_mu", np.float64),
        ("mean_product", np.float64),  # of gap·z
        ("primal", np.float64),
        ("dual", np.float64),
        ("gap", np.float64),  # Σ gap·z, relative to the objective
        ("delta", np.float64),  # added to the Hessian's diagonal
        ("last_delta", np.float64),  # the latest that the inertia needed
        ("length", np.float64),
        ("dual_length", np.float64),
    ]
)


class NlpWork(NamedTuple):
    functions: Functions
    bounds: NlpBounds
    newton: NewtonSystem
    point: NlpPoint
    step: NlpPoint
    trial: NlpPoint
    residuals: Residuals
    filter: Floats  # pairs of infeasibility and barrier objective
    state: Any  # one STATE


def allocate(functions: Functions, newton: NewtonSystem, bounds: NlpBounds, units: Floats) -> NlpWork:
    size, m, count = len(newton.change), len(units), len(bounds.entry)
    point, step, trial = (NlpPoint(*map(np.zeros, (size, m + 1, count, count))) for _ in range(3))
    residuals = Residuals(np.zeros(size), np.zeros(m), units, *map(np.zeros, (count, size, size, size, size)))
    entries, state = np.zeros(2 * FILTER_SIZE), np.zeros(1, STATE)
    return NlpWork(functions, bounds, newton, point, step, trial, residuals, entries, state)


def initial_state(
    tol: float, mu: float, predicts: bool, centre: float = 0.0, most_delta: float = 1e12
) -> np.ndarray:
    state = np.zeros(1, STATE)
    state["tol"], state["mu"], state["predicts"] = tol, mu, predicts
    state["centre"], state["most_delta"] = centre, most_delta
    return state
