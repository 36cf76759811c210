"""Saving, resuming and copying a Simulation."""

import copy
import json
import pickle

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rps_analysis import open_run
from rps_hpc import At, BadInput, Every, Simulation, resume, run, sweep
from rps_hpc.io.run_index import read_index
from stored_runs import ENGINES, SPREAD, assert_same_run

LATTICE = {"size": 24, "exchange": 2, "seed": 1}
BOX = {"engine": "pde", "size": 12, "dimensions": 3, "delta": 1, "delta_hopping": 2, "seed": 1}
SYSTEMS = ENGINES | {
    "patches-exact": ENGINES["metapopulation"] | {"method": "exact", "size": 6},
    "patches-general": ENGINES["metapopulation"] | {"habitat": "disc", "size": 12},
    "box": BOX,
}


def state_at(simulation, time):
    simulation.advance(time)
    return simulation.state()


@pytest.mark.parametrize("name", ENGINES)
def test_a_saved_simulation_goes_on_as_the_original_does(name, tmp_path):
    original = Simulation(observers={"size": np.size}, **ENGINES[name])
    original.set_state(state_at(original, 1)[..., ::-1])
    original.set_rates(selection=0.5)
    original.save(tmp_path)
    original.set_rates(reproduction=2)
    original.advance(2)
    original.checkpoint()
    resumed = Simulation.resume(tmp_path, observers={"size": np.size})
    assert (resumed.time, resumed.config["reproduction"]) == (2, 2)
    assert resumed.series["time"].tolist() == [0, 1, 2]
    assert_array_equal(state_at(resumed, 4), state_at(original, 4))
    assert [path.name for path in tmp_path.glob("lock-*")] == []


def test_run_is_a_simulation_run_to_its_end(tmp_path):
    keys = ENGINES["lattice"] | {"until": 4}
    run(out=tmp_path / "function", **keys)
    simulation = Simulation(**keys)
    simulation.run(2, out=tmp_path / "method")
    assert simulation.run(4).finished
    assert_same_run(tmp_path / "function", tmp_path / "method")


def test_a_result_stays_as_it_was_when_the_simulation_goes_on():
    simulation = Simulation(**LATTICE)
    result = simulation.run(1)
    before = result.density.tolist()
    simulation.set_state(np.zeros((24, 24)))
    simulation.advance(1)
    assert result.density.tolist() == before
    assert not simulation.series["density"][-1].any()


def test_each_save_adds_a_snapshot_and_the_command_extends_it(tmp_path, rps):
    simulation, states = Simulation(mutation=0.01, **LATTICE), []
    for time in (0, 3, 5):
        states.append(state_at(simulation, time))
        simulation.save(tmp_path / "run")
    simulation.set_state(states[0])
    simulation.save()
    stored = [frame.state for frame in open_run(tmp_path / "run").snapshots]
    assert_array_equal(stored, [*states[:2], states[0]])
    assert rps("resume", "run", "--until=100").returncode == 0
    snapshots = open_run(tmp_path / "run").snapshots
    assert len(snapshots) == 3 + 19
    assert_array_equal(snapshots[-1].state, state_at(simulation, 100))


def test_a_run_saved_before_its_end_is_unfinished(tmp_path):
    simulation = Simulation(until=4, **LATTICE)
    simulation.advance(1)
    simulation.save(tmp_path)
    assert open_run(tmp_path).stop_reason == "saved"
    assert resume(tmp_path).time == 4


def test_an_updater_that_saves_waits_for_the_rest_of_its_step(tmp_path):
    def crash(simulation):
        raise KeyError

    updaters = [(At(2), Simulation.checkpoint), (At(2), lambda s: s.set_rates(selection=0))]
    with pytest.raises(KeyError):
        run(out=tmp_path, until=9, updaters=updaters, writers=[(At(3), crash)], **LATTICE)
    resumed = Simulation.resume(tmp_path, updaters=[])
    assert (resumed.time, resumed.config["selection"]) == (2, 0)


def test_saving_overwrites_nobody_elses_work(tmp_path):
    one, other = Simulation(**LATTICE), Simulation(**LATTICE)
    with pytest.raises(BadInput, match="no folder yet"):
        one.checkpoint()
    one.save(tmp_path)
    with pytest.raises(BadInput, match="already holds a run"):
        other.save(tmp_path)
    resume(tmp_path, until=2)
    with pytest.raises(BadInput, match="Another job has written"):
        one.save()
    assert open_run(tmp_path).series["time"][-1] == 2


def test_force_removes_the_files_of_an_unfinished_sweep(tmp_path):
    sweep(out=tmp_path, until=50, method="split", walltime=1e-9, workers=1, **LATTICE)
    assert list(tmp_path.glob("member-*"))
    run(out=tmp_path, until=1, force=True, **LATTICE)
    assert {path.name for path in tmp_path.iterdir()} == {"run.h5", *read_index(tmp_path).files}


def test_a_stopped_run_ends_with_a_record_of_where_it_stopped(tmp_path):
    stopped = run(out=tmp_path, until=1e4, every=1e3, walltime=1e-9, **LATTICE)
    assert stopped.series["time"].tolist() == [0, stopped.time]
    assert_array_equal(stopped.density[-1], Simulation(**LATTICE).advance(stopped.time).density)


@pytest.mark.parametrize("part", ["version", "stream"])
def test_another_kernel_is_told_of_once(part, tmp_path, capsys):
    run(out=tmp_path / "whole", until=4, **ENGINES["lattice"])
    run(out=tmp_path / "parts", until=2, **ENGINES["lattice"])
    with h5py.File(tmp_path / "parts/run.h5", "r+") as file:
        file.attrs["kernel"] = json.dumps(json.loads(file.attrs["kernel"]) | {part: 0})
    capsys.readouterr()
    for until in (3, 4):
        resume(tmp_path / "parts", until=until, quiet=True)
    assert capsys.readouterr().err.count("The kernel was") == 1
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


def pickled(simulation):
    return pickle.loads(pickle.dumps(simulation))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickled])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_copy_has_the_same_future_and_a_life_of_its_own(name, duplicate):
    original = Simulation(**SYSTEMS[name])
    before = state_at(original, 1)
    twin = duplicate(original)
    later = state_at(twin, 3)
    assert not np.array_equal(later, before)
    assert_array_equal(original.state(), before)
    assert_array_equal(state_at(original, 3), later)


def test_the_updaters_of_a_copy_act_on_the_copy(tmp_path):
    original = Simulation(updaters=[(Every(9, 2), lambda s: s.set_rates(selection=0))], **LATTICE)
    original.save(tmp_path)
    twin = copy.deepcopy(original)
    twin.run(3)
    assert (twin.config["selection"], original.config["selection"]) == (0, 1)
    assert open_run(tmp_path).series["time"].tolist() == [0]


@pytest.mark.mpi(min_size=2)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*SPREAD, "patches-general", "box", "ode"])
def test_copies_and_saves_on_many_ranks(name, world, alone, shared_path):
    spread, whole = (Simulation(comm=comm, **SYSTEMS[name]) for comm in (world, alone))
    spread.advance(1)
    spread.save(shared_path)
    for twin in (copy.deepcopy(spread), Simulation.resume(shared_path, comm=world)):
        assert_array_equal(state_at(twin, 2), state_at(whole, 2))
