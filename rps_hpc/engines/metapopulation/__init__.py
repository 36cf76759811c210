"""The metapopulation: patches of K slots, with reactions inside them and swaps between them.

`plan` chooses between two engines, which share `state`:

- `exact` samples the Markov chain itself, with the kernel of `single_attempts`.
- `split` solves its parts in turns. `splitting` orders those passes, `copies` lines up their
  patches, and `vector_attempts` updates many at once, with the thresholds of `thresholds`.
"""
