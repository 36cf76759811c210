"""Looking at stored runs and sweeps from outside: how far they are, and whether they are sound."""
