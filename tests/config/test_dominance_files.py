"""Dominance files as R, pandas, MATLAB, numpy and spreadsheets save them."""

import pytest

from rps_hpc import BadInput
from rps_hpc.config import load_config

# No two species are alike, so that a transposed or shifted reading shows.
WEB = ((0, 2, 0), (0, 0, 1), (0.5, 0, 0))
BARE = "0,2,0|0,0,1|0.5,0,0"
NAMED = ",a,b,c|a,0,2,0|b,0,0,1|c,0.5,0,0"


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "web.csv").write_text(text.replace("|", "\n") + "\n")
        config = load_config(None, {"engine": "ode", "dominance": tmp_path / "web.csv", **keys})
        return config.dominance, config.names and " ".join(config.names)

    return read


MATRICES = [
    (BARE, None),
    (",1,2,3|1,0,2,0|2,0,0,1|3,0.5,0,0", None),
    (",0,1,2|0,0,2,0|1,0,0,1|2,0.5,0,0", None),
    (",0,1,2|1,0,2,0|2,0,0,1|3,0.5,0,0", None),
    (",1,2,3|2,0,0,1|1,0,2,0|3,0.5,0,0", None),
    (",10,20,30|10,0,2,0|20,0,0,1|30,0.5,0,0", None),
    ("species,1,2,3|1,0,2,0|2,0,0,1|3,0.5,0,0", None),
    ("NaN,1.0,2.0,3.0|1.0,0,2,0|2.0,0,0,1|3.0,0.5,0,0", None),
    ("1,2,3|1,0,2,0|2,0,0,1|3,0.5,0,0", None),
    (f"0,1,2|{BARE}", None),
    (f"1,2,3|{BARE}", None),
    ("1,0,2,0|2,0,0,1|3,0.5,0,0", None),
    ("0,0,2,0|1,0,0,1|2,0.5,0,0", None),
    ('"","V1","V2","V3"|"1",0,2,0|"2",0,0,1|"3",0.5,0,0', "V1 V2 V3"),
    ('"V1","V2","V3"|"1",0,2,0|"2",0,0,1|"3",0.5,0,0', "V1 V2 V3"),
    (",a,b,c|0,0,2,0|1,0,0,1|2,0.5,0,0", "a b c"),
    (",name,a,b,c|0,a,0,2,0|1,b,0,0,1|2,c,0.5,0,0", "a b c"),
    ("Row,Var1,Var2,Var3|a,0,2,0|b,0,0,1|c,0.5,0,0", "a b c"),
    (",0,1,2|a,0,2,0|b,0,0,1|c,0.5,0,0", "a b c"),
    (",red.deer,b,c|red deer,NA,2,0|b,0,NA,1|c,0.5,0,NA", "red_deer b c"),
    ("c,a,b|a,0,0,2|b,1,0,0|c,0,0.5,0", "a b c"),
    ("a,0,2,0|b,0,0,1|c,0.5,0,0", "a b c"),
    (f"a,b,c|{BARE}", "a b c"),
    (NAMED, "a b c"),
    ("predator,prey,weight|a,b,2|b,c,1|c,a,0.5", "a b c"),
    ("prey,predator,weight|b,a,2|c,b,1|a,c,0.5", "a b c"),
    ('"","winner","loser","rate"|"1","a","b",2|"2","b","c",1|"3","c","a",0.5', "a b c"),
    ("predator,prey,weight|1,2,2|2,3,1|3,1,0.5", None),
    ("a,b,2|b,c,1|c,a,0.5", "a b c"),
    ("C,A,0.5|A,B,2|B,C,1", "A B C"),
]
SAVED = {
    "as it is": lambda text: text,
    "with trailing commas": lambda text: text.replace("|", ",|") + ",",
    "with a title": lambda text: f"Who eats whom in 2020|{text}",
    "padded": lambda text: f"Table 1,,,,,|,,,,,|{text.replace('|', ',,|')},,|,,,,,|Our data,,,,,",
    "with a footer": lambda text: f"{text}||Source: field notes; unpublished",
    "with decimal commas": lambda text: text.replace(",", ";").replace("0.5", "0,5"),
    "with tabs": lambda text: text.replace(",", "\t"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(("text", "names"), MATRICES)
def test_every_layout_gives_the_same_web(text, names, saved, read):
    assert read(SAVED[saved](text)) == (WEB, names)


@pytest.mark.parametrize(
    "text",
    [
        "predator,prey|a,b|b,c|c,a",
        "Prey species,Predator species,note|b,a,seen|c,b,|a,c,",
        ",consumer,resource|0,a,b|1,b,c|2,c,a",
        "a,b|b,c|c,a",
        "a b|b c|c a",
        "1,2|2,3|3,1",
        "predator,prey|0,1|1,2|2,0",
        "FALSE,TRUE,FALSE|FALSE,FALSE,TRUE|TRUE,FALSE,FALSE",
        "Dominance matrix|0 1 0|0 0 1|1 0 0",
        '"V1" "V2" "V3"|"1" 0 1 0|"2" 0 0 1|"3" 1 0 0',
        ",,,,|,,a,b,c|,a,0,1,0|,b,0,0,1|,c,1,0,0",
        ",,,|,0,1,0|,0,0,1|,1,0,0",
    ],
)
def test_a_cycle_of_three(text, read):
    assert read(text)[0] == ((0, 1, 0), (0, 0, 1), (1, 0, 0))


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("0,1|1,0", ((0, 1), (1, 0))),
        ("predator,prey|0.1,1|0,0", ((0.1, 1), (0, 0))),
        (",predator,prey|predator,1,2|prey,3,0", ((1, 2), (3, 0))),
        (",0,1|0,0,1|1,0,0", ((0, 1), (0, 0))),
        ("0,1,2|2,0,1|1,2,0", ((0, 1, 2), (2, 0, 1), (1, 2, 0))),
        ("0,0,1|0,0,0|1,0,0", ((0, 0, 1), (0, 0, 0), (1, 0, 0))),
        (",2,3|2,,1|3,1,", ((0, 2, 3), (2, 0, 1), (3, 1, 0))),
        (",a,b,c|a,,1,|b,,,1|c,,,", ((0, 1, 0), (0, 0, 1), (0, 0, 0))),
    ],
)
def test_rates_are_not_taken_for_labels(text, matrix, read):
    assert read(text)[0] == matrix


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2,3|1,0,1,0|2,0,0,1|3,1,0,0", "labels or rates"),
        ("1,2,1|2,3,1|3,1,1", "a matrix, or numbered pairs"),
        ("predator,prey|1,2|2,3", "a matrix, or numbered pairs"),
        (",,2,3|1,0,1,0|2,0,0,1|3,1,0,0", "label each of their columns"),
        ("from,to|a,b|b,c", "who preys on whom"),
        ("eater,eaten|a,b|b,c", "a heading or a pair"),
        ("predator,prey,year|a,b,2020|b,c,2021", "'year' may hold weights"),
        ("a,b|b,c|a,b", "listed twice"),
        ("fox,hare|Hare,grass|grass,fox", "two ways"),
        ("predator,prey|a,b|b|b,c", "line 3: .* missing"),
        ("grass,,,|hare,1,,|fox,,1,", "blank cells"),
        (",,|1,,|,1,", "blank cells"),
        (",a,b,Total|a,0,1,1|b,0,0,0|Total,0,1,1", "Total is no species"),
        ("who,x,y,z|a,0,1,0|b,0,0,1|c,1,0,0", "its columns are x, y, z"),
        ("0,NA,0|0,0,1|1,0,0", "entry 2, 'NA'"),
        ("0,1,0|0,0,1", "3 entries"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message, read):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_names_in_another_order_keep_each_species_its_prey(read):
    assert read(NAMED, names="c,a,b") == (((0, 0.5, 0), (0, 0, 2), (1, 0, 0)), "c a b")
    assert read(NAMED, names="x,y,z") == (WEB, "x y z")
