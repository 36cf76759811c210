"""Runs and sweeps on disk. Only this part of the package knows the file format."""
