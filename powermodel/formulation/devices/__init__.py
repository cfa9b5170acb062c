"""What injects power: the units and the wind farms."""
