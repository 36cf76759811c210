"""Random models in tiny random spaces. Each p-value has a false-alarm rate of 1e-4."""

import numpy as np
import pytest

from engines.lattice.replicas import endings
from random_systems import MAPS, random_system
from reference.general_lattice_chain import lattice_chain
from reference.master_equation import evolve, fit
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.lanes.batch import LANES, Batch
from rps_hpc.engines.lattice.state import lattice_layout
from rps_hpc.parallel.fields import field_of


def tiny_system(seed):
    """A few sites that lie around a corner, so that some bonds wrap or end at an edge."""
    keys = random_system(seed, (4, 6), (4, 6), delta=0.5)
    config, random = load_config(None, keys), np.random.RandomState(seed)
    shape, count = config.space.shape, 5 if config.species < 4 else 4 if config.species < 8 else 3
    distances = np.minimum(np.indices(shape).T, np.array(shape) - 0.5 - np.indices(shape).T)
    keys["habitat"] = distances.sum(axis=-1).T.ravel().argsort().argsort().reshape(shape) < count
    # Since A can return, no replica leaves its lane early.
    keys["rules"].append("0 -> A @ 0.3")
    return keys, (random.randint(config.species + 1, size=shape) * keys["habitat"]).astype(np.uint8)


def lane_endings(start, until, runs, **keys):
    """One lane of each round of replicas, so that samples are independent."""
    setup = load_config(None, keys | {"method": "exact"}).setup
    batch = Batch(setup, dt=until, replicas=runs * LANES, ages=[1])
    batch.begin(field_of(lattice_layout(setup.space), range(start.shape[-2]), start))
    box = start if start.ndim == 3 else start[None]
    for run in range(runs):
        batch.advance(range(run, run + 1))
        torus = batch.states(run % LANES)[..., 0].swapaxes(0, 1)
        yield torus[tuple(map(slice, box.shape))]


@pytest.mark.parametrize(
    ("seed", "runs"),
    [
        *((seed, 2000) for seed in range(5)),
        *(pytest.param(seed, 20000, marks=pytest.mark.slow) for seed in range(5, 15)),
    ],
)
def test_every_kernel_follows_the_master_equation(seed, runs):
    keys, start = tiny_system(seed)
    chain = lattice_chain(load_config(None, keys), {k: keys[k] for k in MAPS if k in keys})
    law = evolve(tuple(start.ravel().tolist()), chain, 1.0)
    for ends in (
        endings(start, 1.0, runs, **keys, method="exact", dt=1.0),
        endings(start, 1.0, runs, **keys, method="split", dt=1 / 32),
        lane_endings(start, 1.0, runs, **keys),
    ):
        samples = [tuple(end.ravel().tolist()) for end in ends]
        assert fit(samples, law) > 1e-4
    assert fit(samples, evolve(tuple(start.ravel().tolist()), chain, 1.5)) < 1e-4
