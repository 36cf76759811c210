"""Replicas over lists and ranges of keys. `rps_hpc.sweep` is the way in."""
