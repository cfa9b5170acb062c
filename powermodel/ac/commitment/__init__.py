"""Which units to run, so that a dispatch holds in true AC for every wind in the set.

choices      the units that may be switched, with identical ones counted together
losses       an outage as the program below holds it
program      the AC equations at a few winds, with fractions of units running
relaxation   that program's solutions, and the winds, ratings and cuts that it gathers
trials       the robust AC dispatch of one commitment, and what its multipliers say
candidates   the commitments met so far, and what their trials teach the relaxation
tree         branch and bound over the relaxation
search       the loop: the relaxation proposes, and a trial decides
outcome      the result in the user's terms
"""

from powermodel.ac.commitment.outcome import solve

__all__ = ["solve"]
