"""Large sparse semidefinite cones as several small ones (Fukuda, Kojima, Murota and Nakata 2001)."""
