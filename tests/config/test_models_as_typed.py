import codecs
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image
from pytest import approx

from rps_hpc import BadInput, Simulation, check, resume, run
from rps_hpc.config import load_config, to_flag, to_toml
from stored_runs import assert_same_run

BASE = {"size": 24, "exchange": 1, "until": 1, "seed": 1}
WEB = ((0, 1.5, 0), (0, 0, 1), (0.25, 0, 0))


def config(**keys):
    return load_config(None, BASE | keys)


def test_rules_and_a_matrix_can_spell_out_the_papers_model():
    rules = [f"{a} + {b} -> {a} + 0 @ 1\n{a}+0 → 2{a} @ 1 # birth" for a, b in ("AB", "BC", "CA")]
    assert set(config(rules="\n".join(rules)).model.rules) == set(config().model.rules)
    assert config(dominance="0 1 0; 0 0 1; 1 0 0").model.papers_rates


def test_five_species_each_beat_two():
    hunts = {rule.before for rule in config(species=5, reach=2).model.rules if 0 not in rule.before}
    assert hunts == {(a, (a + step - 1) % 5 + 1) for a in range(1, 6) for step in (1, 2)}


@pytest.mark.parametrize(
    ("raw", "names"),
    [
        (b"0,1.5,0\n0,0,1\n0.25,0,0", None),
        (b",1.5,\r\n,,1\r\n0.25,,\r\n\r\n", None),
        (b"c,note,,a,b\n0,x,a,0,1.5\n  \n1,,b,0,0\n0,y z,c,0.25,0\n", "abc"),
        (b'"a","b","c"\n"a",0,1.5,0\n"b",0,0,1\n"c",0.25,0,0\n', "abc"),
        (b"0 1.5 0\n0   0 1\n.25 0 0\n", None),
        (
            codecs.BOM_UTF8
            + b"sep=;\r\n;a;b;c;;\r\na;0;1,5;0;;\r\nb;0;0;1;;\r\nc;0,25;0;0;;\r\n;;;;;\r\n",
            "abc",
        ),
        ('a\tb\tc\n0\t1.5\t0\n0\t0\t1\n"0.25"\t0\t0\n'.encode("utf-16"), "abc"),
        (b'"hunter, prey",a,b,c\na,-,1.5,0\nb,0,-,1\nc,2.5E-01,0,-\n', "abc"),
        ("é f,0,1.5,0\nb,0,0,1\nc,0.25,0,0\n".encode("cp1252"), ("é_f", "b", "c")),
    ],
)
def test_a_matrix_as_a_spreadsheet_saves_it(raw, names, tmp_path):
    (tmp_path / "web.csv").write_bytes(raw)
    (tmp_path / "run.toml").write_text('dominance = "web.csv"')
    read = load_config(tmp_path / "run.toml", BASE)
    assert (read.dominance, read.names) == (WEB, names and tuple(names))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n0,0,1\n", "line 2: it has 3 entries"),
        ("0,1\n-1,0\n", "line 2: entry 1, '-1'"),
        (",a,b,c\nb,0,1,0\na,0,0,1\n", "line 1: its columns are a, b, c"),
        ("", "0 rows"),
    ],
)
def test_a_malformed_matrix_gets_its_line_and_cause(text, message, tmp_path):
    (tmp_path / "web.csv").write_text(text)
    with pytest.raises(BadInput, match=message):
        config(dominance=tmp_path / "web.csv")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rules": ["A -> 0 @ 1", "A + B -> A"]}, "line 2.* no rate"),
        ({"rules": "A + B -> A @ 1"}, "2 slots into 1"),
        ({"rules": "A <-> B @ 1"}, "one arrow"),
        ({"rules": "A -> 0 @ __import__('os')"}, "its rate must be"),
        ({"rules": "A() -> 0 @ 1"}, "neither a species"),
        ({"rules": "fox -> hen @ 1", "names": "fox,hare"}, "hen is not among"),
        ({"dominance": [[0, 1], [1]]}, "row 2"),
        ({"dominance": WEB, "reach": 2}, "only one"),
        ({"species": 16}, "1 to 15"),
        ({"species": 4, "selection_factors": [1, 1, 1]}, "3 entries, but there are 4"),
        ({"death_factors": [1, 1, 2]}, "death, which is 0"),
        ({"names": "a,a"}, "different words"),
        ({"start_densities": [0.5, 0.5, 0.5]}, "sum to 1.5"),
        ({"grid": "hexagonal", "height": 5}, "height = 6"),
        ({"grid": "moore", "dimensions": 3}, "is flat"),
        ({"dimensions": 1, "height": 9}, "no meaning"),
        ({"habitat": "dish"}, "Give disc"),
        ({"engine": "cgle", "species": 5}, "no meaning for engine = cgle"),
    ],
)
def test_a_bad_model_is_refused(keys, message):
    with pytest.raises(BadInput, match=message):
        check(**BASE | keys)


@given(st.text("AB0 +->@1.;#2é\n", max_size=30))
def test_any_rule_is_refused_or_survives_storing(text):
    try:
        read = config(rules=f"A -> 0 @ 1; {text}", dominance=WEB, mobility_factors=[1, 2, 3])
    except BadInput as refusal:
        assert "\n" not in str(refusal)
        return
    assert load_config(None, tomllib.loads(to_toml(read.settings()))) == read
    assert (
        load_config(None, {name: to_flag(value) for name, value in read.settings().items()}) == read
    )


@pytest.mark.parametrize(
    ("space", "delta"), [({"dimensions": 1}, 6), ({"dimensions": 3}, 2), ({"grid": "moore"}, 4.5)]
)
def test_exchange_counts_the_swaps_that_a_site_starts(space, delta):
    assert config(exchange=6, **space).movement.delta == approx(delta)


@pytest.mark.parametrize("mode", ["1", "L", "RGBA", "I;16"])
def test_a_habitat_can_be_an_image(mode, tmp_path):
    living = np.random.default_rng(1).random((20, 24)) < 0.7
    grey = Image.fromarray(np.where(living, 50000, 9000).astype(np.uint16))
    (grey if mode == "I;16" else Image.fromarray(living).convert(mode)).save(tmp_path / "dish.png")
    full = {"species": 1, "start_densities": 1, "height": 20}
    assert_array_equal(Simulation(habitat=tmp_path / "dish.png", **full, **BASE).state(), living)


def test_a_run_resumes_without_its_maps_and_a_bad_map_is_refused(tmp_path):
    path, keys = tmp_path / "map.npy", BASE | {"every": 1, "snapshot_every": 1, "habitat": "disc"}
    np.save(path, np.full((24, 24), 2.0))
    with pytest.raises(BadInput, match=r"holds 2\.0.* from 0 to 1"):
        check(selection_map=path, **keys)
    np.save(path, np.random.default_rng(1).random((24, 24)))
    run(out=tmp_path / "whole", selection_map=path, **keys | {"until": 5})
    run(out=tmp_path / "parts", selection_map=path, **keys | {"until": 0})
    path.unlink()
    resume(tmp_path / "parts", until=5)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")
