"""One-dimensional Fourier transforms of many lines at once.

`transform` chooses between the project's own, `vector`, whose stages `butterflies` emits, and
`fftw`, which serves any size.
"""
