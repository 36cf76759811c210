"""Running one system: the Simulation, its time loop, and what acts on it along the way."""
