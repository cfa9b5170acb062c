"""A dispatch of any model against the true AC equations, over the wind's uncertainty set.

limits         every limit of a network as one list, with its excess and its sensitivities
region         an uncertainty set in the search's coordinates
search         the search of the set for the wind at which each limit is worst
reserve        the units' limits on reserve
replay         past errors, one by one
changes        the same dispatch against other wind or other limits
subject        a dispatch as the checks see it
violations     broken limits in the user's terms
outages        the search after the loss of one branch
contingency    the same for a list of outages, ranked
verification   what is tried, and what was found
"""

from powermodel.ac.verify.verification import Verification, Violation, verify

__all__ = ["Verification", "Violation", "verify"]
