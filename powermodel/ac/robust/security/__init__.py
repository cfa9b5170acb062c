"""A robust AC dispatch that also holds after any one outage. Outages join the winds as its scenarios.

screening    the outages that may be worst for some limit, from one factorisation of the intact network
subproblem   the outages and winds that break a schedule, by AC power flows
scenario     the AC equations after one outage at one wind
master       the robust master problem with those scenarios
selection    which scenarios it has
generation   the robust loop, with the rounds that add them
outcome      what is said where no schedule is secure
"""
