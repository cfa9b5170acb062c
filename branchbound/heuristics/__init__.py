"""Primal heuristics: ways to find solutions early."""
