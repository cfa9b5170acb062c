"""Many solves of one problem: sweeps over Γ, and Monte Carlo simulation."""
