"""Any input gives a result or one line of BadInput, quickly."""

import time
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rps_hpc import BadInput
from rps_hpc.config import KEYS, load_config, to_flag, to_toml
from rps_hpc.ensemble.request import read_request

BASE = {"size": 16, "exchange": 1, "until": 1}
MANY = settings(max_examples=300)


def texts(*pieces, most=12):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


VALUES = texts(*"019.,:=|-eExkM ;[]{}AB\n٣²", "log", "nan", "1e999", "9" * 30)
SLOTS = st.sampled_from(["A", "B", "S", "fox", "0", "empty", "None", "E", "2A", "a b", "*", ""])
SIDES = st.lists(SLOTS, min_size=1, max_size=2).map(" + ".join)
RULES = st.builds("{} -> {} @ {}".format, SIDES, SIDES, st.just("1") | VALUES)
CELLS = st.sampled_from(
    [*"0000111223", "", "", "a", "b", "V1", "NA", "predator", "prey", '"', "é f"]
)
OBJECTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.binary(max_size=3) | VALUES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(SLOTS | st.integers(), inner),
    max_leaves=5,
)


def outcome(read, keys):
    """Return what was read, or None if it was refused."""
    began = time.process_time()
    try:
        return read(None, BASE | keys)
    except BadInput as refusal:
        assert "\n" not in str(refusal)
        return None
    finally:
        assert time.process_time() - began < 3


def assert_survives_storing(config):
    keys = config.settings()
    assert load_config(None, tomllib.loads(to_toml(keys))) == config
    assert load_config(None, {name: to_flag(value) for name, value in keys.items()}) == config


@MANY
@given(st.sampled_from(list(KEYS)), OBJECTS)
def test_values_and_ranges(name, value):
    outcome(load_config, {name: value})
    if request := outcome(read_request, {name: value}):
        assert all(request.axes.values())


@MANY
@given(st.lists(RULES, min_size=1, max_size=3), st.none() | st.integers(1, 4))
def test_rules(rules, species):
    if config := outcome(load_config, {"rules": rules, "species": species}):
        assert_survives_storing(config)


@MANY
@given(st.lists(st.lists(CELLS, max_size=5), max_size=5), st.sampled_from(",;\t "))
def test_tables(tmp_path, rows, mark):
    (tmp_path / "web.csv").write_text("\n".join(map(mark.join, rows)), encoding="utf-8")
    if config := outcome(load_config, {"dominance": tmp_path / "web.csv"}):
        assert {len(row) for row in config.dominance} == {config.species}
        assert_survives_storing(config)


@pytest.mark.parametrize(
    "piece", ["9", " ", "1,", "1:", "A=", "] ", "A+", "1x", "a,b\n", ",\n", "t\n"]
)
def test_very_long_input(piece, tmp_path):
    text = f"1{piece * 100_000}!"
    (tmp_path / "web.csv").write_text(text)
    assert not outcome(load_config, {"dominance": tmp_path / "web.csv"})
    for name in ("size", "until", "walltime", "rules", "names", "start_densities"):
        assert not outcome(load_config, {name: text})
        assert not outcome(read_request, {name: text})


@pytest.mark.parametrize("name", ["size", "until", "walltime", "names", "dominance", "dealias"])
def test_a_huge_integer(name):
    assert not outcome(load_config, {name: 10**5000})
