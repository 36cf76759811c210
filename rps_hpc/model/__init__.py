"""What is simulated, as small frozen objects: rules, movement, space, method, and their theory."""
