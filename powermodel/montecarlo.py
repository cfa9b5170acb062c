"""Another name for `powermodel.experiments.montecarlo`."""

from powermodel.experiments.montecarlo import Comparison, Run, Simulation, simulate

__all__ = ["Comparison", "Run", "Simulation", "simulate"]
