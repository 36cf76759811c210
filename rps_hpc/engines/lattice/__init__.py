"""The stochastic lattice: one slot per site, and reactions across bonds."""
