"""Names, values by name, words for a vacancy, and the warnings about them."""

import tomllib
from dataclasses import replace

import pytest

from rps_hpc import BadInput, Model, Simulation, check, check_sweep, resume, run, sweep
from rps_hpc.config import KEYS, load_config, to_toml
from rps_hpc.ensemble.design import design
from rps_hpc.ensemble.request import read_request
from rps_hpc.ensemble.stored_inputs import StoredInputs

BASE = {"size": 16, "exchange": 1, "until": 1, "seed": 1}
SIR = "S + I -> I + I @ 1; I -> R @ 0.3"


def config(**keys):
    return load_config(None, BASE | keys)


@pytest.mark.parametrize(
    "given",
    ["S=0.99,I=0.01", "I = 0.01, S = 0.99, R = 0,", "S=0.99 I=0.01", {"I": 0.01, "S": 0.99}],
)
def test_densities_by_name(given):
    read = config(rules=SIR, start_densities=given)
    assert (read.names, read.start_densities) == (("I", "R", "S"), (0.01, 0, 0.99))
    assert not read.warnings


@pytest.mark.parametrize("key", [name for name in KEYS if name.endswith("_factors")])
def test_a_factor_that_is_not_named_is_1(key):
    rates = {"death": 1, "mutation": 1, "replacement": 1, "names": "red deer,wolf,grass"}
    assert getattr(config(**rates, **{key: "grass=3,red deer=2"}), key) == (2, 1, 3)


@pytest.mark.parametrize(
    "table", ["start_densities = {S = 0.99, I = 0.01}", "[start_densities]\nS = 0.99\nI = 0.01"]
)
def test_a_run_file_takes_a_table(table, tmp_path):
    file = tmp_path / "sir.toml"
    file.write_text(f"{to_toml(BASE | {'rules': SIR})}{table}\n")
    assert load_config(file, {}).start_densities == (0.01, 0, 0.99)
    assert check_sweep(file).config["start_densities"] == (0.01, 0, 0.99)
    file.write_text("[start_densities]\nA = 0.5\nsize = 8\n")
    with pytest.raises(BadInput, match="size stands under the heading"):
        load_config(file, {})


@pytest.mark.parametrize(
    "given", ["B=2|B=3", "B=2:3:2", "A=1,B=2:3:2", [{"B": 2}, {"B": 3}], [[1, 2, 1], {"B": 3}]]
)
def test_a_sweep_takes_values_by_name(given):
    estimate = check_sweep(selection_factors=given, **BASE)
    assert estimate.config["selection_factors"] == [(1, 2, 1), (1, 3, 1)]


def test_a_model_and_a_simulation_take_values_by_name():
    assert Model(SIR, mobilities={"S": 2}).mobilities == (1, 1, 2)
    system = Simulation(**BASE)
    system.set_rates(selection_factors={"C": 0.5})
    assert system.config["selection_factors"] == (1, 1, 0.5)


def test_a_bare_list_keeps_its_meaning_and_warns_of_the_order():
    bare = {"start_densities": "0.99,0.01,0"}
    read = config(rules=SIR, **bare)
    assert (read.names, read.start_densities) == (("I", "R", "S"), (0.99, 0.01, 0))
    for checker in (check, check_sweep):
        for model in ({"rules": SIR}, {"model": Model(SIR)}):
            (warning,) = checker(**model, **bare, **BASE).warnings
            assert "order I, R, S" in warning and "(S, I, R)" in warning
    with pytest.warns(UserWarning, match="order I, R, S"):
        Model(SIR, mobilities=[2, 1, 1])
    assert not config(rules=SIR, names="S,I,R", **bare).warnings
    assert not config(rules=SIR.replace("S", "Su"), **bare).warnings


def test_a_rate_beside_rules_warns_of_the_default_that_is_dropped():
    read = config(rules="A -> 0 @ 0.1", selection=1)
    assert read.reproduction == 0 and "reproduction will be 0" in read.warnings[0]
    assert not config(rules="A -> 0 @ 0.1", selection=1, reproduction=0).warnings
    assert not config(rules="A -> 0 @ 0.1").warnings


@pytest.mark.parametrize("start", [run, sweep])
def test_work_that_goes_on_does_not_warn_anew(start, tmp_path, capfd, caplog):
    keys = {"rules": "B + A -> B + B @ 1", "start_densities": [0.2, 0.3]}
    start(out=tmp_path, **keys, **BASE)
    assert "order A, B" in capfd.readouterr().err + caplog.text
    caplog.clear()
    resume(tmp_path, until=2) if start is run else sweep(out=tmp_path, replicas=2)
    assert "order A, B" not in capfd.readouterr().err + caplog.text


@pytest.mark.parametrize(
    "word", ["empty", "Vacant", "vacancy", "None", "NULL", "nothing", "void", "hole", "ø", "⊘", "*"]
)
def test_words_for_a_vacancy(word):
    rules = "A + B -> A + {0} @ 1; A + {0} -> A + A @ 2"
    read = config(rules=rules.format(word))
    assert read == config(rules=rules.format(0)) and not read.warnings
    assert Model(rules.format(word)) == Model(rules.format(0))


@pytest.mark.parametrize(
    "keys", [{"names": "A,B,empty"}, {"species": 3}, {"start_densities": [0.3, 0.3, 0.4]}]
)
def test_a_species_that_was_counted_stays_one(keys):
    read = config(rules="A + B -> A + empty @ 1", **keys)
    assert read.names == ("A", "B", "empty") and "empty counts as a species" in read.warnings[0]
    assert load_config(None, tomllib.loads(to_toml(read.settings()))) == read


def test_a_released_sweep_keeps_its_species_called_empty():
    keys = BASE | {"rules": "A + B -> A + empty @ 1", "until": "1,2"}
    inputs = StoredInputs(None, "")
    points, _ = design(read_request(None, keys | {"names": "A,B,empty"}), [], 1, inputs)
    # The release listed the names in a point's config, though nobody had typed them.
    stored = [
        replace(point.entry, keys={n: v for n, v in point.entry.keys.items() if n != "names"})
        for point in points
    ]
    _, again = design(read_request(None, keys), stored, 1, inputs)
    assert {point.config.names for point in again} == {("A", "B", "empty")}
    with pytest.raises(BadInput, match="would take one of them for a vacancy"):
        design(read_request(None, keys | {"until": "1,2,3"}), stored, 1, inputs)


def test_a_letter_warns_only_if_it_behaves_like_a_vacancy():
    assert "E counts as" in config(rules="A + B -> A + E @ 1; A + E -> 2A @ 1").warnings[0]
    assert not config(rules="S + I -> E + I @ 1; E -> I @ 1; I -> R @ 1").warnings


@pytest.mark.parametrize(
    "names", ["red deer,wolf,grass", "red deer, wolf, grass,", ["red deer", "wolf", "grass"]]
)
def test_a_name_may_hold_spaces(names):
    assert config(names=names).model.names == ("red_deer", "wolf", "grass")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start_densities": "rock=0.3"}, "'rock', which is not among the species, A, B, C"),
        ({"start_densities": "A=0.3,empty=0.7"}, "Leave vacancies out"),
        ({"start_densities": "A=0.3,A=0.2"}, "two values for A"),
        ({"start_densities": "A=0,3"}, "by name"),
        ({"start_densities": "A=0.3,0.2,0.1"}, "by name"),
        ({"start_densities": {0.1, 0.2, 0.3}}, "no order"),
        ({"rules": "red deer -> 0 @ 1"}, "red_deer"),
        ({"rules": "empty -> 0 @ 1"}, "one vacancy into another"),
        ({"size": {"x": 8}}, "size = .* whole number"),
        ({"size": "200x100"}, "size = 200 and height = 100"),
        ({"size": (200, 100)}, "size = 200 and height = 100"),
        ({"size": "1k"}, "1000 or 1024"),
        ({"until": "10,000"}, "nothing between thousands"),
        ({"until": "10 000"}, "nothing between thousands"),
        ({"until": "10^5"}, "1e5"),
        ({"selection": "0,5"}, "point for decimals"),
        ({"t_max": 5}, "Did you mean until"),
        ({"n_steps": 5}, "until.*not a count"),
        ({"runs": 5}, "replicas"),
    ],
)
def test_a_refusal_names_the_way_out(keys, message):
    with pytest.raises(BadInput, match=message) as refusal:
        config(**keys)
    assert "heading" not in str(refusal.value)


def test_thousands_and_millions_may_be_short():
    assert [config(until=text).until for text in ("1k", "2.5K", "3M")] == [1000, 2500, 3e6]


@pytest.mark.parametrize(
    ("key", "text"),
    [("until", "10,000"), ("size", "1,024"), ("death", "0,05"), ("until", "1,000:5,000:3")],
)
def test_a_comma_within_a_swept_number_is_refused(key, text):
    with pytest.raises(BadInput, match="comma within a number"):
        read_request(None, {key: text})


@pytest.mark.parametrize(
    ("key", "text", "warns"),
    [
        ("until", "2,500", True),
        ("selection", "0,5", True),
        ("exchange", "2,5e-5", True),
        ("selection", "0,1,0,2", True),
        ("until", "2, 500", False),
        ("size", "64,128", False),
        ("exchange", "6,24", False),
        ("seed", "0,1", False),
        ("seed", "01,02", False),
    ],
)
def test_a_list_that_may_be_one_number_warns(key, text, warns):
    warnings = check_sweep(**BASE | {key: text}).warnings
    assert any("separate values" in warning for warning in warnings) == warns


def test_new_rates_that_need_a_shorter_step_say_how_to_get_it():
    system = Simulation(**BASE)
    usual = Simulation(selection=1000, **BASE).dt
    with pytest.raises(BadInput, match=f"keeps its time step.*Create it with dt={usual:g}"):
        system.set_rates(selection=1000)
    with pytest.warns(UserWarning, match="biased. A Simulation keeps its time step"):
        system.set_rates(selection=8)
    Simulation(dt=usual, **BASE).set_rates(selection=1000)
