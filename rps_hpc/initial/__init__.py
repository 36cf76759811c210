"""Initial conditions: named patterns, arrays and images."""
