"""The search: the root, the queue of nodes, the work on one node, and branching."""
