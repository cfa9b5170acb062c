"""From a network, its wind and the options to a conic problem. See docs/extending-dispatch.md."""

from powermodel.data.uncertainty import Sensitivity, UncertaintySet
from powermodel.formulation.build import Formulation, conic_problem
from powermodel.formulation.networks.base import Injections, NetworkModel
from powermodel.formulation.problems.period import Period
from powermodel.formulation.screening import Screen
from powermodel.formulation.snapshot import Snapshot

__all__ = [
    "Formulation",
    "Injections",
    "NetworkModel",
    "Period",
    "Screen",
    "Sensitivity",
    "Snapshot",
    "UncertaintySet",
    "conic_problem",
]
