"""Each takes arrays or snapshots, and returns a small frozen result."""
