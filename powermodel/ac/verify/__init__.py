"""A dispatch of any model against the true AC equations, over the wind's box.

limits         every limit of a network as one list, with its excess and its sensitivities
search         the search of the box for the wind at which each limit is worst
verification   what is tried, and what was found
"""

from powermodel.ac.verify.verification import Verification, Violation, verify

__all__ = ["Verification", "Violation", "verify"]
