"""Many systems at once: sweeps over grids of keys, and the one scheduler of all shared work.

A sweep goes `request` → `design` and `points` → `chunks` → `work_plan` → `launch`, which gives
the chunks to a `pool`. There `running` takes each of `replicas`' jobs to its end.
"""
