"""Finding recipes by name. Each module of `recipes` that starts with a paper's name is one."""

import pkgutil
import re
from dataclasses import replace
from difflib import get_close_matches
from importlib import import_module

from rps_hpc.errors import BadInput
from rps_hpc.reproduce import recipes
from rps_hpc.reproduce.recipe import Recipe
from rps_hpc.reproduce.simulations import Scale

PAPERS = {
    "nature07": "Reichenbach, Mobilia and Frey, Nature (2007)",
    "prl07": "Reichenbach, Mobilia and Frey, Physical Review Letters (2007)",
    "jtb08": "Reichenbach, Mobilia and Frey, Journal of Theoretical Biology (2008)",
    "rulands13": "Rulands, Zielinski and Frey, Physical Review E (2013)",
    "szczesny14": "Szczesny, Mobilia and Rucklidge, Physical Review E (2014)",
}


def paper_of(name: str) -> str:
    return name.partition("-")[0]


def in_reading_order(name: str) -> tuple[int, int, str]:
    figure = re.search(r"-fig(\d+)", name)
    return list(PAPERS).index(paper_of(name)), int(figure[1]) if figure else 99, name


def recipe_names() -> list[str]:
    """List the recipes that `reproduce` can run.

    Returns:
        Their names, such as "jtb08-fig2", in the order of the papers and of their figures.
    """
    names = (module.name.replace("_", "-") for module in pkgutil.iter_modules(recipes.__path__))
    return sorted((name for name in names if paper_of(name) in PAPERS), key=in_reading_order)


def load(name: str) -> Recipe:
    module = import_module(f"{recipes.__name__}.{name.replace('-', '_')}")
    return Recipe(
        title=module.TITLE,
        choices=module.CHOICES,
        simulations=module.simulations,
        claims=[replace(claim, item=claim.item or name) for claim in module.claims()],
        draw=module.draw,
    )


def recipe_for(item: str) -> str:
    """Return the name of the recipe that covers a figure or a passage."""
    asked = str(item).strip().lower().replace("_", "-")
    if asked in recipe_names():
        return asked
    recipe_of = {covered: name for name in recipe_names() for covered in load(name).items}
    if asked not in recipe_of:
        near = get_close_matches(asked[:40], recipe_of, n=1)
        hint = f"Did you mean {near[0]}?" if near else "rps reproduce lists them."
        raise BadInput(f"{str(item)[:40]!r} is not a recipe. {hint}")
    return recipe_of[asked]


def scale_named(name: str) -> Scale:
    try:
        return Scale(str(name).strip().lower())
    except ValueError:
        raise BadInput(
            f"scale = {str(name)[:40]!r} is not a scale. Use quick, paper or tiny."
        ) from None
