"""What names a point and seeds its replicas, and what a stored point keeps."""

import json
from dataclasses import replace

import h5py
import pytest
from numpy.testing import assert_array_equal

from rps_hpc import sweep
from rps_hpc.config import KEYS
from rps_hpc.engines.lattice.lanes import plan as lanes
from rps_hpc.ensemble import planning
from rps_hpc.ensemble.planning import new_point

SYSTEM = {"size": 20, "exchange": 4.0, "until": 10.0, "seed": 1}
QUIET = {"quiet": True, "workers": 1}


def point(**keys):
    return new_point(SYSTEM | keys, [], 1, 1, {})


def test_identity_and_seeds_do_not_depend_on_the_lanes(monkeypatch):
    before = point()
    monkeypatch.setattr(lanes, "can_share_clock", lambda setup: False)
    after = point()
    assert (before.lanes, after.lanes) == (512, 0)
    assert (after.id, after.seed_of(0)) == (before.id, before.seed_of(0))


def test_identity_and_seeds_do_not_depend_on_defaults(monkeypatch):
    before = point(selection=1.0)
    monkeypatch.setitem(KEYS, "selection", replace(KEYS["selection"], default=2.0))
    monkeypatch.setattr(lanes, "suits_exact_replicas", lambda setup: False)
    after = point(selection=1.0)
    assert (before.config.method, after.config.method) == ("exact", "split")
    assert (after.id, after.seed_of(7)) == (before.id, before.seed_of(7))


def test_each_system_has_its_own_seeds():
    changes = [{}, {"seed": 2}, {"size": 21}, {"height": 22}, {"exchange": 5.0}, {"death": 0.1}]
    changes += [{"delta_hopping": 1.0}, {"edges": "reflecting"}, {"habitat": "disc"}]
    changes += [{"start": "stripes"}, {"start_densities": (0.1, 0.1, 0.1)}, {"engine": "pde"}]
    changes += [{"engine": "cgle", "c": c} for c in (1.0, 2.0)]
    assert len({point(**change).seed_of(0) for change in changes}) == len(changes)


@pytest.mark.parametrize(
    "keys", [{"replicas": 700}, {"replicas": 4, "species": 4, "start": "stripes"}]
)
def test_a_stored_point_goes_on_as_it_began_whatever_the_defaults_become(
    keys, tmp_path, monkeypatch, capsys
):
    keys = SYSTEM | QUIET | keys
    expected = sweep(**keys).replicas
    assert sweep(out=tmp_path, walltime=1e-9, **keys).missing
    monkeypatch.setitem(KEYS, "selection", replace(KEYS["selection"], default=2.0))
    monkeypatch.setattr(lanes, "suits_exact_replicas", lambda setup: False)
    monkeypatch.setattr(planning, "resolution", lambda setup: 0.25)
    for name, values in sweep(out=tmp_path, **keys).replicas.items():
        assert_array_equal(values, expected[name], name)
    assert capsys.readouterr().err == ""


def test_spelling_out_a_default_finds_the_stored_point(tmp_path):
    sweep(out=tmp_path, replicas=3, **SYSTEM, **QUIET)
    spelled = {"selection": 1, "method": "exact", "clock": "shared", "replicas": 5}
    assert len(sweep(out=tmp_path, **spelled, **SYSTEM, **QUIET).replicas["replica"]) == 5


def test_another_kernel_is_told_of_once(tmp_path, capsys):
    keys = SYSTEM | QUIET | {"exchange": "1,2,3", "out": tmp_path}
    sweep(replicas=2, **keys)
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        kernels = json.loads(file.attrs["kernel"])
        file.attrs["kernel"] = json.dumps([kernel | {"version": 0} for kernel in kernels])
    told = []
    for replicas in (2, 3, 4):
        assert sweep(replicas=replicas, **keys).finished
        told.append(capsys.readouterr().err.count("The kernel was lanes (version 0"))
    assert told == [0, 1, 0]
