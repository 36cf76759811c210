"""The engines. Each advances one kind of state, and knows nothing of files or of time limits.

`base` defines the Engine protocol and the Plan, and `registry` picks the plan for a Setup. The
engines are `lattice`, `metapopulation`, `spectral` and `ode`. The first two count individuals, and
share `environment` and `ranks`. The other two follow densities, and share `initial_fields` and
`time_steps`.

In this package a sweep is a Monte Carlo sweep: one update of every bond of the system. It is not
the parameter sweep of `rps sweep`. A time step consists of one or more sweeps.
"""
