"""The continuous relaxation of a node, and the bounds that its duals prove."""
