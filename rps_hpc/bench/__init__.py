"""The benchmarks. Every speed is a ratio to one of the `yardsticks`, timed in the same run.

The suites are `lattice`, `metapopulation`, `spectral`, `ensembles`, `limits` and `bias`. Each
yields `figures`, and times with `measuring`, which starts `ranks` for parallel runs. `limits`
compares the `roofline` model of each kernel with `microbenchmarks`. `scaling` stands alone.
"""
