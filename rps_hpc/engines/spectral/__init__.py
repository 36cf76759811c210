"""The pseudo-spectral engine of the PDE, the SPDE and the complex Ginzburg-Landau equation.

`problem` turns a Setup into a grid, one of the `equations` and one of the `steppers`. `plan`
estimates its cost, with warnings from `advice`. `engine` takes the steps: `decomposition` moves the
fields between physical and Fourier space with the transforms of `fft`, and `series` measures them.
"""
