"""Observables by name, for a whole run or sweep: what `rps measure`, `plot` and `report` show."""
