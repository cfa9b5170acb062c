"""What all parts of a search share: the problem, the settings, the incumbent and the result."""
