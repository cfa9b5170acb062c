"""The wind of each scenario.

Scenario k has the same forecast error whatever the model, Γ, chunk size, number of scenarios or workers:
the errors are one stream, drawn where the simulation was started and sent to the workers.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from powermodel.data.arrays import Floats, digest
from powermodel.data.wind import Wind


@dataclass(frozen=True, eq=False)
class Draws:
    """Normal errors, or `samples` of the errors, a row for each scenario."""

    wind: Wind
    seed: int = 0
    stress: float = 1.0
    samples: Floats | None = None
    clipped: bool = True  # whether normal errors stay within the farms' ranges

    def errors(self, scenarios: int, size: int) -> Iterator[Floats]:
        """The first so many forecast errors in MW, in chunks of `size` rows."""
        starts = range(0, scenarios, size)
        chunks = self._normal(size) if self.samples is None else (self.samples[k : k + size] for k in starts)
        for start, chunk in zip(starts, chunks, strict=False):
            yield chunk[: scenarios - start]

    def deviations(self, errors: Floats, gamma: float) -> Floats:
        """δ, the wind above its forecast. The user's samples do not shrink with Γ.

        No farm gives less than 0, or more than its capacity.
        """
        scale = self.stress * (gamma if self.samples is None else 1.0)
        return self.wind.possible(scale * errors)

    def identity(self) -> dict[str, object]:
        if self.samples is None:
            return {"seed": self.seed, "samples": None, "stress": self.stress}
        return {"seed": None, "samples": digest(self.samples), "stress": self.stress}

    def _normal(self, size: int) -> Iterator[Floats]:
        # NumPy promises that RandomState's stream never changes. It does not promise that of Generator.
        stream = np.random.RandomState(np.random.PCG64(self.seed))
        wind, root = self.wind, square_root(self.wind.covariance)
        while True:
            # Not BLAS, whose rounding depends on the number of rows and of threads.
            errors = np.einsum("sk,kf->sf", stream.standard_normal((size, len(wind))), root)
            yield np.clip(errors, -wind.down_mw, wind.up_mw) if self.clipped else errors


def square_root(covariance: Floats) -> Floats:
    """The symmetric root. Unlike Cholesky's it exists for a singular matrix, and it is unique."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
