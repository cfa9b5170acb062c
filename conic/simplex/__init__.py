"""The bounded simplex method, for linear programs and for the nodes of a search."""
