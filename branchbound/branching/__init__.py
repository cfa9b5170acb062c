"""Branching rules. The search asks the user's rule, if there is one, and then `select`.

A built-in rule is a kernel of the tree. It sets `choice` to one of the `fractional` integers and returns
DIVIDE.
"""

from branchbound.branching.reliability import select

__all__ = ["select"]
