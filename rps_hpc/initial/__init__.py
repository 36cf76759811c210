"""Initial conditions and environments: named patterns, arrays, grid files and images."""
