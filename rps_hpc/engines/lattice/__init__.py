"""The stochastic lattice, on which a site holds one individual and reactions act across bonds.

`plan` chooses among three engines, which all extend `state.Lattice`:

- `exact` samples the Markov chain itself.
- `bit_split` steps the papers' model at two bits a site, with `probabilities` and `bit_*`.
- `byte_split` steps any model at one byte a site, with `byte_state` and `byte_swaps`.

`exact` and `byte_split` take their rates from `bonds`, and sample events with `attempts`. The two
split engines divide a Monte Carlo sweep, one update of every bond, into an even and an odd
sublattice update, and share rows among ranks by `bands`. `lanes` runs many replicas at once.
"""
