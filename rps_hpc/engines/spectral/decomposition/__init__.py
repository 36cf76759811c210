"""How the fields are spread over ranks, and moved between physical and Fourier space.

`grid` defines the layout in memory and its terms. `pencils` transforms a plane with the kernels of
`tiles`, and `boxes` extends that to three dimensions. `global_layout` converts to and from the
arrays of starts, snapshots and checkpoints.
"""
