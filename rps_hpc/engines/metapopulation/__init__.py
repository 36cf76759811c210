"""The metapopulation: patches of K slots, with reactions inside them and swaps between them.

`plan` chooses among three engines:

- `exact` samples the Markov chain of `papers_system`, on the state of `papers_state`.
- `split` steps the same state with vectors. `split_schedule` orders the passes of a Monte Carlo
  sweep, `split_thresholds` turns rates into integers, and the other `split_*` are its kernels.
- `general` does both methods for any model and space, with the table of `outcomes` and the
  kernels of `general_attempts`.
"""
