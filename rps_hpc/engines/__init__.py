"""The engines: each advances one kind of state, and knows nothing of files or of time limits."""
