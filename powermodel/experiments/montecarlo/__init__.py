"""Monte Carlo comparison of policies in real time: the letter's Table II."""

from powermodel.experiments.montecarlo.experiment import simulate
from powermodel.experiments.montecarlo.results import Comparison, Run, Simulation

__all__ = ["Comparison", "Run", "Simulation", "simulate"]
