"""How power flows: one `NetworkModel` in each of dc and soc."""
