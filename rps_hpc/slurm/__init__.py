"""SLURM jobs, from the templates in jobs/."""
