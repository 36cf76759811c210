import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from reference.plain_cells import PlainCells
from reference.plain_streams import Stream
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.bonds import WALL, bond_rates
from rps_hpc.engines.lattice.byte_split import schedule_for
from rps_hpc.engines.lattice.plan import plan_lattice
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import field_of
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key

SPACES = [
    {"size": 17, "height": 35},
    {"size": 70, "height": 18},
    {"size": 4, "height": 5},
    {"size": 300, "dimensions": 1},
    {"size": 6, "height": 19, "depth": 5},
    {"size": 67, "height": 4, "depth": 4},
    {"size": 17, "height": 20, "grid": "hexagonal"},
    {"size": 16, "height": 19, "grid": "moore"},
]
MODEL = {"species": 5, "reach": 2, "selection_factors": [1, 0.3, 1, 2, 0], "death": 0.1}


def as_torus(array, space, fill):
    box = array.swapaxes(0, 1) if array.ndim == 3 else array[:, None]
    walled = [0, 2, 1][: space.dimensions] if space.edges != "periodic" else []
    padding = [
        (0, 2 - length % 2 if axis in walled else 0) for axis, length in enumerate(box.shape)
    ]
    return np.pad(box, padding, constant_values=fill)


def check(method, keys, mapped, folder):
    rng = np.random.default_rng(1)
    shape = load_config(None, keys).space.shape
    environment = {key: rng.random(shape, np.float32) for key in mapped}
    living = environment["habitat"] = environment.get("habitat", np.ones(shape)) > 0.2
    for key in mapped:
        np.save(folder / key, environment[key])
    config = load_config(
        None, keys | {key: folder / f"{key}.npy" for key in mapped} | {"method": method}
    )
    plan, space, rows = plan_lattice(config.setup, 1), config.space, range(shape[-2])
    engine, start = plan.build(Comm()), rng.integers(0, 6, shape, np.uint8)
    engine.begin(field_of(plan.snapshot, rows, start))
    engine.advance(range(2, 4))
    schedule = schedule_for(config.setup, plan.dt)
    maps = [
        as_torus(environment[key], space, 0) for key in config.space.environment if key != "habitat"
    ]
    rates = bond_rates(config.setup, swaps=method == "exact" or schedule.swap is None)
    twin = PlainCells(as_torus(np.where(living, start, WALL), space, WALL), maps, space, rates)
    per_row = float(twin.fastest) * twin.cells[0].size * len(space.bonds(0)) * plan.dt
    for step in (2, 3):
        if method == "exact":
            (count,) = event_counts(5, per_row * len(twin.cells), range(step, step + 1))
            twin.attempt_events(Stream(stream_key(5, Purpose.EVENTS), step, 0), count)
        else:
            tops = range(0, len(rows) - 1, 16 if start.size >= 16 * len(rows) else 256)

            def count_from(span, uniform):
                return int(stats.poisson.isf(uniform, per_row * span / schedule.sweeps / 2))

            twin.split_step(stream_key(5, Purpose.SWEEPS), step, schedule, tops, count_from)
    end = engine.snapshot().read(rows)
    assert_array_equal(as_torus(np.where(living, end, WALL), space, WALL), twin.cells)
    assert not end[~living].any() and (end != start)[living].any()
    assert_array_equal(
        engine.observe()["density"], np.bincount(end.ravel(), minlength=6)[1:] / living.sum()
    )


@pytest.mark.parametrize("method", ["split", "exact"])
@pytest.mark.parametrize("space", SPACES)
def test_each_grid_is_its_plain_twin(method, space, tmp_path):
    check(method, MODEL | space | {"seed": 5, "exchange": 3, "dt": 0.25}, [], tmp_path)


@given(
    st.sampled_from(["split", "exact"]),
    st.sampled_from(SPACES),
    st.sampled_from(["periodic", "reflecting", "absorbing"]),
    st.lists(
        st.sampled_from(["habitat", "selection_map", "death_map", "mobility_map"]), unique=True
    ),
)
def test_edges_habitats_and_maps_are_their_plain_twins(method, space, edges, mapped):
    keys = MODEL | space | {"seed": 5, "exchange": 1, "dt": 0.25, "edges": edges}
    with tempfile.TemporaryDirectory() as folder:
        check(method, keys, mapped, Path(folder))
