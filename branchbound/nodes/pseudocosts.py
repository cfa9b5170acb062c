"""What a branch is likely to gain, from what those before it did."""

import numpy as np

from conic.runtime.jit import Floats, kernel
from conic.runtime.structs import Struct


class Pseudocosts(Struct):
    """For each literal, what came of raising it: to branch up on x[j] raises 2j, and down raises 2j + 1."""

    gain: Floats  # the mean rise of the objective for each unit of distance
    trials: Floats
    inferences: Floats  # the mean number of bounds that followed
    cutoffs: Floats  # the share of children that were closed at once
    visits: Floats
    mean_gain: float
    all_trials: float
    mean_inferences: float
    mean_cutoffs: float
    all_visits: float

    @staticmethod
    def empty(variables: int) -> "Pseudocosts":
        names = ("gain", "trials", "inferences", "cutoffs", "visits")
        return Pseudocosts(**{name: np.zeros(2 * variables) for name in names})


@kernel
def record_gain(costs: Pseudocosts, literal: int, rate: float) -> None:
    costs.trials[literal] += 1.0
    costs.gain[literal] += (rate - costs.gain[literal]) / costs.trials[literal]
    costs.all_trials += 1.0
    costs.mean_gain += (rate - costs.mean_gain) / costs.all_trials


@kernel
def record_visit(costs: Pseudocosts, literal: int, inferences: int, is_closed: bool) -> None:
    costs.visits[literal] += 1.0
    costs.inferences[literal] += (inferences - costs.inferences[literal]) / costs.visits[literal]
    costs.cutoffs[literal] += (is_closed - costs.cutoffs[literal]) / costs.visits[literal]
    costs.all_visits += 1.0
    costs.mean_inferences += (inferences - costs.mean_inferences) / costs.all_visits
    costs.mean_cutoffs += (is_closed - costs.mean_cutoffs) / costs.all_visits


@kernel
def expected_rate(costs: Pseudocosts, literal: int) -> float:
    return costs.gain[literal] if costs.trials[literal] else costs.mean_gain


@kernel
def product(down: float, up: float, mean: float) -> float:
    """The product of two children's measures, taken to between 0 and 1 by way of their usual size."""
    value = max(down / (mean + 1e-12), 1e-4) * max(up / (mean + 1e-12), 1e-4)
    return value / (value + 1.0)
