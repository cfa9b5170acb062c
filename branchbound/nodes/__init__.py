"""Nodes, the queue of those that are open, and the work on one of them."""
