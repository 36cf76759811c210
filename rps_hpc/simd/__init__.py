"""The building blocks of the kernels: compilation, portable vectors, and random numbers.

`jit` compiles and caches. `vector`, `shorts` and `floats` give numba vectors of 512 bits, by way of
the LLVM code of `instructions` and `emitted`. `addresses` derives keys from a seed, `streams` makes
random bits from a key and a counter, and `masks`, `normals` and `poisson` give them a distribution.
"""
