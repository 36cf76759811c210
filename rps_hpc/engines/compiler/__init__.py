"""The rule compiler, which gives every engine with individuals its kernels for any model.

`transitions` lowers a Setup to what can become of a pair of slots. `circuit` turns those into the
logic that updates many pairs at once. Only that structure is compiled: rates reach a kernel as
thresholds, in a table. `bit_planes` feeds the logic with states and random numbers that are stored
one bit to a pair. `lookup` updates a single pair instead, by searching a table.
"""
