"""Runs on disk: the index, the snapshots behind it, and their view as an xarray dataset."""
