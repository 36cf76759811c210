"""Building blocks of the kernels: compilation, a portable vector, and random bits."""
