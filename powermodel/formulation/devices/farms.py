"""The wind farms."""

from conic.modelling import Affine
from powermodel.formulation.snapshot import Snapshot


def wind_injection(snapshot: Snapshot) -> Affine:
    """What the farms are scheduled to give each bus, per unit: their forecasts."""
    return Affine.of(snapshot.policy.injection)
