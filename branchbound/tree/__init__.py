"""The course of a search: the root, then presolve and cuts, then the tree."""
