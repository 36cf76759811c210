"""The equations that the spectral engine solves, each with its kernels in physical space.

`base` says what an equation provides. `reaction_diffusion` is the PDE, `ginzburg_landau` is the
CGLE, and the SPDE is the PDE with `noise`.
"""
