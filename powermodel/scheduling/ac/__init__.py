"""A schedule whose every period holds in true AC, for every wind in the set.

plan        the bound, and a first schedule from a convex model
corridors   limits on each period that keep the ramps, so that periods can be solved side by side
hour        one period: estimates of its cost, trials, and what the trials teach
patterns    the cheapest times for one unit to run
descent     local search over the day's commitments, on the estimates
search      the loop: the descent proposes, and trials decide
"""
