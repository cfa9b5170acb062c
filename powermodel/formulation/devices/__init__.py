"""What injects power: the units, the wind farms and storage."""
