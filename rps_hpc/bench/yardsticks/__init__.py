"""The plain programs that speeds are ratios to. They are never tuned."""
