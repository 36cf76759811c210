"""The `rps` command. Each subcommand is a module with `configure` and `execute`."""

from rps_hpc.cli.dispatch import main

__all__ = ["main"]
