"""How power flows: one `NetworkModel` in each of dc, soc and sdp."""
