"""The stochastic lattice, on which a site holds one individual and reactions act across bonds.

`plan` chooses between two engines, which extend `state.Lattice`:

- `exact` samples the Markov chain itself, with the kernel of `attempts`.
- `split` updates many bonds at once, on bit planes. `splitting` and `diffusion` turn rates into
  sweeps and probabilities, `bit_layout` and `runs` say where the bonds lie, and `passes` and
  `single_events` write its kernels. Ranks share its rows by `bands`.

`lanes` runs the exact chain for many replicas at once.
"""
