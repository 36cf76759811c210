"""What observables are built on, and `measure` and `plot`, which find them by name."""
