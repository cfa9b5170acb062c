"""A dispatch that holds in true AC for every wind in the box, by scenario generation.

problem       what stays the same through a solve
scenario      the AC equations at one wind, and which buses are PV buses there
subproblem    each limit's worst wind under a schedule, by power flows
cuts          limits at all other winds, stated through the few scenarios
master        the nonconvex problem made of scenarios and cuts
convergence   when the rounds stop exploring, and when they end
pace          how much time the rounds may take, and word of how they go
refinement    what a round adds to the master problem
generation    the loop: master problem, subproblem, refinement
security      outages as further scenarios
blame         the limits that bind, or are in the way
outcome       the result in the user's terms
"""

from powermodel.ac.robust.outcome import solve

__all__ = ["solve"]
