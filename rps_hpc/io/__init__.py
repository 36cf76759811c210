"""The run folder: files that are written once, by all ranks, and the index that lists them."""
