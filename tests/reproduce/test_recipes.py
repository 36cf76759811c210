import ast
import json
from pathlib import Path

import pytest
from PIL import Image
from pytest import approx

import rps_analysis
import rps_hpc
from rps_hpc.parallel import Comm
from rps_hpc.reproduce import page, recipe_names, recipes, reproduce
from rps_hpc.reproduce.catalogue import load, recipe_for
from rps_hpc.reproduce.simulations import Scale, SweepSpec, total_cost

DOCS = Path(__file__).parents[2] / "docs"
ITEMS = {
    "nature07": "fig2a fig2b fig3 fig4 movie1 movie2 dish",
    "prl07": "fig1 fig2 fig2-inset fig3",
    "jtb08": "fig1 fig2 fig3 fig4 fig5 fig6 fig7 fig8 fig9 fig10 noise general",
    "rulands13": "fig1 fig2 fig3 fig4 fig5 fig6a fig6bc fig7 fig8 fig9 fig10 fig11 fig12 general",
    "szczesny14": " ".join(f"fig{number}" for number in range(2, 17)) + " scaling",
}
# Claims that the tiny scale measures in earnest, by the start of their text.
CHEAP = {
    "nature07-fig2b": ["The most uneven share"],
    "jtb08-fig2": [""],
    "jtb08-fig7": ["Ω: theory"],
    "jtb08-general": ["The largest c3"],
    "rulands13-fig2": ["D1: theory", "D2: theory"],
    "rulands13-fig6bc": ["Exponent in N: well mixed"],
    "rulands13-fig9": ["The Eckhaus threshold"],
    "rulands13-general": ["Lotka-Volterra"],
    "szczesny14-fig3": [""],
    "szczesny14-fig4": ["c at"],
    "szczesny14-fig6": ["R² at c = 1", "ηλ at c = 1", "The c at which"],
}
# Claim, value and reach. The master equation gives 0.873 at N = 120, and tends to 0.89. At D = 1e-3
# and 6e-3 the stacks are far on either side of their threshold.
OWN_VALUES = {
    "rulands13-fig6a": [
        ("Extinction when well mixed", 0.885, 0.04),
        ("Threshold, D_c", 3e-3, 2e-3),
    ],
}


def test_every_published_item_has_one_recipe():
    items = [f"{paper}-{item}" for paper, listed in ITEMS.items() for item in listed.split()]
    covered = [item for name in recipe_names() for item in load(name).items]
    assert len(items) == 53
    assert sorted(covered) == sorted(items)
    assert recipe_for("Rulands13_Fig3") == "rulands13-fig2"


@pytest.mark.parametrize("name", recipe_names())
def test_each_recipe_runs(name, tmp_path):
    """The seed is fixed. With another, a cheap claim would fail less than once in a hundred."""
    result = reproduce(name, scale="tiny", out=tmp_path, quiet=True)
    folder = tmp_path / f"{name}-tiny"
    assert json.loads((folder / "result.json").read_bytes())["claims"] == result.claims
    assert len(result.claims) == len(load(name).claims)
    with Image.open(folder / "figure.png") as image:
        assert len(image.getcolors(2**24)) > 100
    for start in CHEAP.get(name, []):
        verdicts = {row["verdict"] for row in result.claims if row["claim"].startswith(start)}
        assert verdicts == {"agrees"}, f"{start}\n{result}"
    for text, value, reach in OWN_VALUES.get(name, []):
        assert {row["claim"]: row["value"] for row in result.claims}[text] == approx(
            value, abs=reach
        )
    assert all(row["reason"] for row in result.claims if row["ours"] in ("", "unclear"))


@pytest.mark.parametrize("scale", [Scale.QUICK, Scale.PAPER])
@pytest.mark.parametrize("name", recipe_names())
def test_each_recipe_is_sound_at_the_scales_that_are_not_run_here(name, scale):
    simulations = list(load(name).simulations(scale))
    assert len({one.name for one in simulations}) == len(simulations)
    assert scale is Scale.PAPER or total_cost(simulations).core_seconds < 120
    for one in simulations:
        if isinstance(one, SweepSpec):
            assert not rps_hpc.check_sweep(**one.keys).warnings
        else:
            assert not rps_hpc.check(ranks=1, comm=Comm(), **one.plain_keys).warnings


def test_recipes_use_only_the_public_interface():
    packages = {"rps_hpc": rps_hpc, "rps_analysis": rps_analysis, "analysis": rps_analysis}
    used = set()
    folder = Path(recipes.__file__).parent
    shared = [folder.parent / f"{name}.py" for name in ("data", "drawing", "fits", "measures")]
    for path in [*folder.glob("*.py"), *shared]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rps_"):
                used |= {(node.module, alias.name) for alias in node.names}
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in packages:
                used.add((node.value.id, node.attr))
    outside = {(owner, name) for owner, name in used if not owner.startswith("rps_hpc.reproduce")}
    public = {(owner, name) for owner, package in packages.items() for name in package.__all__}
    assert ("analysis", "lifetime") in outside
    assert outside <= public


def test_the_validation_page_shows_the_stored_results_of_todays_claims():
    results = page.stored_results(DOCS / "validation")
    assert list(results) == recipe_names()
    assert (DOCS / "validation.md").read_text(encoding="utf-8") == page.page_text(results)
    for name, result in results.items():
        stored = [(row["claim"], row["published"], row["accepted"]) for row in result.claims]
        assert stored == [
            (c.text, c.target.published, c.target.accepted) for c in load(name).claims
        ]
        assert result.choices == list(load(name).choices)
    assert sum(path.stat().st_size for path in (DOCS / "validation").iterdir()) < 4e6


def test_theory_takes_rates_and_refuses_bad_ones():
    assert rps_hpc.theory(replacement=0.6).c == approx(1.007238781)
    assert rps_hpc.theory(mutation=0.02).eta == approx(0.2549509757)
    with pytest.raises(rps_hpc.BadInput, match="selection"):
        rps_hpc.theory(selection=-1)
