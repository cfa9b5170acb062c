"""Separators: linear inequalities that every solution meets, and a relaxed point breaks."""
