"""What is asked: the constraints and cost of a period, and what its duals say."""
