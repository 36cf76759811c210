"""The rate equations, and the PDE, SPDE and CGLE by exponential time differencing."""
