"""The observables of a run. Each file holds a computation, its entry and its figure."""
