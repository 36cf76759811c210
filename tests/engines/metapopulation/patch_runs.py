"""Engines started from given counts or densities."""

import numpy as np

from rps_hpc.config import load_config
from rps_hpc.engines.base import pattern_of
from rps_hpc.engines.metapopulation.plan import plan_metapopulation
from rps_hpc.initial.patterns import Pattern
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import field_of

METHODS = ["split", "exact"]
NO_REACTIONS = {"selection": 0, "reproduction": 0}
ALL_REACTIONS = {"selection": 1.3, "reproduction": 0.9, "replacement": 0.6, "mutation": 0.15}


class Run:
    """`start` is counts, densities (floats), or None for the random start."""

    def __init__(self, start=None, comm=None, **keys):
        self.comm = comm or Comm()
        self.config = load_config(None, {"engine": "metapopulation", "seed": 1} | keys)
        self.plan = plan_metapopulation(self.config.setup, self.comm.size)
        self.engine, self.step = self.plan.build(self.comm), 0
        self.begin(start)

    def begin(self, start):
        layout = self.plan.snapshot
        if start is None:
            self.engine.begin(pattern_of(self.config.setup))
            return
        values = np.asarray(start)
        if values.ndim == 1:
            values = values.reshape(-1, *[1] * (len(layout.shape) - 1))
        values = np.broadcast_to(values, layout.shape)
        if values.dtype.kind == "f":
            self.engine.begin(Pattern("given", lambda rows: values[..., rows.start : rows.stop, :]))
        else:
            self.engine.begin(field_of(layout, range(layout.shape[-2]), values.astype(np.uint16)))

    def steps(self, count):
        self.engine.advance(range(self.step, self.step + count))
        self.step += count
        return self

    def lasting(self, span):
        count = round(span / self.plan.dt)
        assert abs(count * self.plan.dt - span) < 1e-9
        return self.steps(count)

    @property
    def counts(self):
        mine = self.engine.snapshot()
        return np.concatenate(self.comm.gather_all(mine.read(mine.rows)), axis=-2).astype(np.int64)

    @property
    def densities(self):
        return self.counts / self.config.capacity


def as_files(environment, folder):
    """Arrays as the keys that name them."""
    for key, values in environment.items():
        np.save(folder / f"{key}.npy", values)
    return {key: folder / f"{key}.npy" for key in environment}


def roughness(densities, axis=-1):
    return ((densities - np.roll(densities, 1, axis)) ** 2).sum(axis=0).mean()
