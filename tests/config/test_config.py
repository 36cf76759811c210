import codecs
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rps_hpc import BadInput, check, check_sweep
from rps_hpc.config import KEYS, load_config, to_toml
from rps_hpc.config.presets import describe_presets
from rps_hpc.config.values import wall_span

CLEAN = 'size = 512\nmobility = 1e-5\nsnapshot_every = 10\nstart = "stripes"\n'
BASE = {"size": 64, "exchange": 1, "until": 1}


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("512", "512.0").encode(),
        CLEAN.replace("512", '"512"').encode(),
        CLEAN.replace("_", "-").encode(),
        f"# café\n{CLEAN}".encode("cp1252"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(raw, tmp_path):
    (tmp_path / "clean.toml").write_text(CLEAN)
    (tmp_path / "saved.toml").write_bytes(raw)
    assert load_config(tmp_path / "saved.toml", {}) == load_config(tmp_path / "clean.toml", {})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("start = “random”", "straight quotes"),
        ("selection = 0,5", "with a point"),
        ("selection = .5", "digit on each side"),
        ("start = stripes", "in quotes"),
        ("size = 4", "each key once"),
        ("Size = 4", "given twice"),
        ("[run]", "keys are flat"),
        ("exchange = 1", "only one"),
    ],
)
def test_a_faulty_file_gets_its_cause(line, cause, tmp_path):
    (tmp_path / "run.toml").write_text(f"size = 8\nmobility = 1e-5\n{line}\n")
    with pytest.raises(BadInput, match=cause):
        load_config(tmp_path / "run.toml", {})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"selction": 1}, "'selction' is not a key. Did you mean selection"),
        ({"mu": 1}, "reproduction .* or mutation"),
        ({"epsilon": 1}, "exchange"),
        ({"selection": -1}, "selection = -1 .* 0 or more"),
        ({"mutation": float("nan")}, "mutation = nan .* finite"),
        ({"until": float("inf")}, "until = inf .* finite"),
        ({"size": 64.5}, "size = 64.5 .* whole"),
        ({"size": True}, "whole"),
        ({"size": 3}, "size = 3 .* method = exact"),
        ({"size": 2**20}, "size = 1048576 needs .* memory"),
        ({"size": 8192, "until": 1e6, "snapshot_every": 1}, "of disk"),
        ({"mobility": 1e-4}, "exchange = 1 and mobility = 0.0001"),
        ({"ranks": 5}, "4 bands of rows, too few for 5 ranks"),
        ({"ranks": 2, "method": "exact"}, "serial"),
        ({"capacity": 8}, "no meaning for engine = lattice"),
        ({"method": "etd2"}, "split or exact"),
        ({"dt": 5}, "at most 4"),
        ({"exchange": 1e12}, "the limit is"),
        ({"until": 1e9, "every": 1}, "the limit is"),
        ({"until": 1e30}, "the limit is"),
        ({"seed": 2**64 + 1}, "seed"),
        ({"start": "spirals"}, "cannot be read"),
    ],
)
def test_bad_keys_get_one_line(keys, message):
    with pytest.raises(BadInput, match=message) as refusal:
        check(**BASE | keys)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    "way", [{"exchange": 6}, {"delta": 3}, {"diffusion": 3e-4}, {"mobility": 1.2e-3}]
)
def test_the_four_ways_of_giving_movement_agree(way):
    derived = check(size=100, until=1, **way).derived
    found = [derived[name] for name in ("exchange", "delta", "diffusion", "mobility", "sweep")]
    assert found == approx([6, 3, 3e-4, 1.2e-3, 1 / 8])


def test_a_flag_replaces_the_movement_of_a_file():
    assert load_config("nature-movie1", {"exchange": 5}).movement.exchange == 5


def test_until_n_counts_slots():
    assert load_config(None, BASE | {"until": "N"}).until == 64**2


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(600, 600), ("10m", 600), ("1.5h", 5400), ("12:00:00", 43200), ("1-00:00:01", 86401)],
)
def test_wall_clock_spans(text, seconds):
    assert wall_span(text) == seconds


@given(
    st.floats(1e-30, 1e30),
    st.integers(0, 2**64),
    st.text(min_size=1).filter(lambda t: "\0" not in t),
)
def test_the_stored_file_rebuilds_the_config(rate, seed, name):
    config = load_config(None, BASE | {"mutation": rate, "seed": seed, "start": f"/a{name}"})
    assert load_config(None, tomllib.loads(to_toml(config.settings()))) == config


@given(
    st.sampled_from(list(KEYS)),
    st.none() | st.text() | st.floats() | st.integers() | st.lists(st.integers()),
)
def test_any_value_is_taken_or_refused_cleanly(name, value):
    try:
        estimate = check(ranks=1, **BASE | {name: value})
    except BadInput as refusal:
        assert "\n" not in str(refusal)
    else:
        assert estimate.memory > 0


@pytest.mark.parametrize("name", describe_presets())
def test_presets_are_valid(name):
    if describe_presets()[name].startswith("For rps sweep"):
        assert check_sweep(name).points > 1
        with pytest.raises(BadInput, match="Use rps sweep"):
            check(name)
    else:
        assert check(name, ranks=1).steps > 0
