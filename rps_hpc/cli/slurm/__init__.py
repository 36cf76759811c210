"""`rps slurm`: job scripts from the templates in jobs/."""

from rps_hpc.cli.slurm.command import configure, execute

__all__ = ["configure", "execute"]
