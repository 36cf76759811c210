"""The store of runs and sweeps: a folder of files that are written once, and an index, run.h5.

`folder`, `index` and `checkpoints` serve both. `run_*` and `sweep_*` add what only one has.
"""
