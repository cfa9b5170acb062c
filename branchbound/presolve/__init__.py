"""Reductions, reformulations and bound propagation."""
