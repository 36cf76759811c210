"""The equations that the spectral engine solves, each with its kernels in physical space.

`base` says what an equation provides. `reaction_diffusion` is the PDE, and `ginzburg_landau` the
CGLE. The SPDE is the PDE with the `noise` that `increments` draws in each step.
"""
