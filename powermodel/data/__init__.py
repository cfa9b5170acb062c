"""What the rest works on: the network, the wind, the options, and the dispatch that comes back."""
