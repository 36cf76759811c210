"""`python -m rps_hpc` is `rps`."""

from rps_hpc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
