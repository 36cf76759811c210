"""SLURM templates. `rps slurm` fills in each @{field}."""
