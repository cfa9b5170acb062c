"""Proofs that some wind of the set leaves the network with no AC operating point, whatever the units do.

supply        what each bus can be given at one wind
imbalance     the operating point nearest to balance, whose duals say where the trouble is
relaxation    a convex relaxation of that part of the network, with the law of its loops
currents      a semidefinite relaxation of a larger part, in which no current flows for nothing
forms         the method that solves it
certificate   lower bounds that hold however inexact the solver's answer is
search        the choice of wind and part, and the tightening of the relaxation
"""

from powermodel.ac.proof.imbalance import described, in_words
from powermodel.ac.proof.search import Finding, refute

__all__ = ["Finding", "described", "in_words", "refute"]
