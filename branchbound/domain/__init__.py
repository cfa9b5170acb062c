"""The bounds of a node, what the constraints imply for them, and what is learnt when they conflict."""
