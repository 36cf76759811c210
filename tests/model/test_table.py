"""A model is one table, however it is typed."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pytest import approx

import rps_hpc
from rps_analysis import measure, open_run, open_sweep
from rps_hpc import BadInput, Model, Rule, Simulation, check, check_sweep, run, sweep
from rps_hpc.config import load_config
from stored_runs import ENGINES

PAPERS = [
    *("C + 0 -> C + C @ 1", "A + C -> 0 + C @ 1", "0 + B -> 2B @ 1", "A + B -> A + 0 @ 0.3"),
    *("B + C -> B + 0 @ 1", "A + 0 -> A + A @ 1", "B + A -> 0 + A @ 0.7"),
]
SPELLINGS = {
    "papers": [
        {},
        {"rules": PAPERS},
        {"model": Model(PAPERS)},
        {"dominance": "0 10 0; 0 0 10; 10 0 0", "selection": 0.1},
        {"selection": 0.5, "selection_factors": [2, 2, 2], "names": "rock,scissors,paper"},
    ],
    "five": [
        {"species": 5, "reach": 2},
        {"dominance": [np.roll([0, 1, 1, 0, 0], shift) for shift in range(5)]},
        {
            "model": Model(
                [Rule((a, 0), (a, a), 1) for a in range(1, 6)]
                + [Rule((a, (a + k) % 5 + 1), (a, 0), 1) for k in (1, 0) for a in range(1, 6)]
            )
        },
    ],
    "unequal": [
        {"selection": 0.1, "selection_factors": [10, 10, 3], "death": 0.125},
        {"dominance": "0 1 0; 0 0 1; 0.3 0 0", "rules": [f"{a} -> 0 @ 0.125" for a in "CBA"]},
    ],
}
OF_SPECIES = [name for name in ENGINES if name not in ("cgle", "lattice-general")]


@pytest.mark.parametrize("engine", OF_SPECIES)
@pytest.mark.parametrize("name", SPELLINGS)
def test_the_same_model_gives_the_same_bits(name, engine):
    def ending(spelling):
        simulation = Simulation(**ENGINES[engine] | {"mutation": None} | spelling)
        simulation.advance(2)
        return simulation.state()

    first, *others = map(ending, SPELLINGS[name])
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_same_model_gives_the_same_sweep(name):
    keys = {"size": 6, "exchange": 1, "until": 20, "replicas": 12, "seed": 1, "quiet": True}
    first, *others = (sweep(workers=1, **keys, **spelling) for spelling in SPELLINGS[name])
    for other in others:
        assert other.config["clock"] == "shared"
        for column in ("first_extinction", "final_density", "run_seed"):
            assert_array_equal(other.replicas[column], first.replicas[column])


def test_a_mobility_that_all_share_is_movement():
    one = Simulation(size=32, exchange=1, mobility_factors=[3, 3, 3], seed=1)
    other = Simulation(size=32, exchange=3, seed=1)
    assert one.advance(3).density.tolist() == other.advance(3).density.tolist()


def test_typed_rules_take_the_papers_kernel_and_are_measured_alike(tmp_path):
    keys = {"size": 256, "exchange": 2, "until": 400, "seed": 1}
    assert check(rules=PAPERS, **keys).derived == check(**keys).derived
    typed = run(out=tmp_path / "typed", rules=PAPERS, quiet=True, **keys)
    plain = run(out=tmp_path / "plain", quiet=True, **keys)
    assert measure("wavelength", typed).as_dict() == measure("wavelength", plain).as_dict()
    assert open_run(typed).model == open_run(plain).model


STATES = st.integers(0, 3)
SIDES = st.integers(1, 2).flatmap(lambda slots: st.tuples(*[st.tuples(*[STATES] * slots)] * 2))
RULES = st.lists(
    st.builds(lambda sides, quarters: Rule(*sides, quarters / 4), SIDES, st.integers(0, 40)),
    max_size=12,
)


def mass_action(rules, densities):
    change = np.zeros(4)
    for rule in rules:
        events = rule.rate * densities[list(rule.before)].prod()
        np.add.at(change, list(rule.after), events)
        np.add.at(change, list(rule.before), -events)
    return change


@given(RULES, st.randoms(use_true_random=False))
def test_order_mirroring_and_splitting_change_neither_the_table_nor_its_meaning(rules, random):
    halves = [rule._replace(rate=rule.rate / 2) for rule in rules]
    respelled = halves + [Rule(rule.before[::-1], rule.after[::-1], rule.rate) for rule in halves]
    random.shuffle(respelled)
    model, densities = Model(rules, species=3), np.array([0.1, 0.2, 0.3, 0.4])
    assert Model(respelled, species=3) == model == Model(str(model), species=3)
    assert mass_action(model.rules, densities) == approx(mass_action(rules, densities), abs=1e-12)
    assert load_config(None, {"engine": "ode"}, model).model == model


@pytest.mark.parametrize(
    ("keys", "cyclic", "direction", "papers", "can_return"),
    [
        ({"replacement": 0.5}, True, 1, True, False),
        ({"mutation": 0.01}, True, 1, True, True),
        ({"death": 0.1}, True, 1, False, False),
        ({"dominance": "0 0 1; 1 0 0; 0 1 0"}, True, -1, False, False),
        ({"species": 5, "reach": 2}, True, 0, False, False),
        ({"selection_factors": [1, 1, 2]}, False, 1, False, False),
        ({"mobility_factors": [1, 1, 2]}, False, 1, False, False),
        ({"rules": "A + B -> C + C @ 1"}, False, 0, False, True),
    ],
)
def test_properties_are_stored_with_runs_and_sweeps(
    keys, cyclic, direction, papers, can_return, tmp_path
):
    keys = keys | {"size": 8, "exchange": 1, "until": 0, "quiet": True}
    with h5py.File(run(out=tmp_path / "run", **keys).path / "run.h5") as file:
        stored = json.loads(file.attrs["model"])
    found = (
        stored["cyclic"],
        stored["direction"],
        bool(stored["papers_rates"]),
        stored["can_return"],
    )
    assert found == (cyclic, direction, papers, can_return)
    (point,) = open_sweep(sweep(out=tmp_path / "sweep", workers=1, **keys)).points
    assert point.model == {name: value for name, value in stored.items() if name != "rules"}


@pytest.mark.parametrize(
    ("keys", "density"),
    [
        ({"species": 5, "reach": 2, "selection": 3}, 1 / 11),
        ({"selection": 2, "selection_factors": [1, 1, 0.5]}, 1 / 5),
        ({"species": 4, "selection": 0, "replacement": 1}, 1 / 4),
        ({"rules": "hare + 0 -> 2hare @ 1; fox + hare -> 2fox @ 1; fox -> 0 @ 0.3"}, 1 / 3),
        ({"species": 1}, 1 / 2),
    ],
)
def test_the_default_start_follows_from_the_table(keys, density):
    assert Simulation(engine="ode", start="uniform", **keys).state() == approx(density)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model([Rule((1, 2), (1,), 1)]), "is no rule"),
        (lambda: Model([Rule((1,), (0,), -1)]), "is no rule"),
        (lambda: Model([Rule((16,), (0,), 1)]), "is no rule"),
        (lambda: Model([("A", "B")]), "is no rule"),
        (lambda: Model([Rule((3,), (0,), 1)], species=2), "from 3 to 15"),
        (lambda: Model("fox -> hen @ 1", names=["fox", "hare"]), "hen is not among"),
        (lambda: Model("A -> 0 @ 1", names=["A", "A"]), "different words"),
        (lambda: Model("A -> B @ 1", mobilities=[1]), "2 finite numbers"),
        (lambda: check(engine="ode", until=1, model="A -> 0 @ 1"), "is no Model"),
        (lambda: check(engine="ode", until=1, model=Model(PAPERS), death=1), "death and model"),
    ],
)
def test_a_bad_model_is_refused(build, message):
    with pytest.raises(BadInput, match=message):
        build()


def test_a_model_replaces_that_of_a_preset_and_can_be_swept():
    models = [Model(f"A -> 0 @ {rate}") for rate in (1, 2)]
    assert check("five-species", model=models[0], ranks=1).config["species"] == 1
    keys = {"engine": "ode", "start": "uniform", "start_densities": [1], "until": 1}
    final = sweep(model=models, quiet=True, workers=1, **keys).replicas["final_density"]
    assert final[:, 0] == approx(np.exp([-1, -2]))
    with pytest.raises(BadInput, match="differ in more"):
        check_sweep(model=[models[0], Model("fox -> 0 @ 2")], **keys)


def test_a_named_reaction_is_one_declaration(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rps_hpc.__file__).parent, tmp_path / "rps_hpc", ignore=ignored)
    keys = tmp_path / "rps_hpc/config/keys.py"
    declaration = (
        "    crowding: Annotated[float | More, reaction_key("
        '(SELF, SELF), (SELF, VACANCY), "rate of death by crowding")]\n'
    )
    keys.write_text(keys.read_text().replace("    species: Ann", declaration + "    species: Ann"))
    words = "run --engine ode --species 1 --crowding 3 --until 50 -o out -q"
    command = [sys.executable, "-m", "rps_hpc", *words.split()]
    subprocess.run(command, cwd=tmp_path, env=os.environ, check=True)
    # Births at s(1 - s) balance deaths at 3s².
    assert open_run(tmp_path / "out").series["density"][-1] == approx([1 / 4])
