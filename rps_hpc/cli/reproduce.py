"""`rps reproduce`."""

import argparse
import json
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_seconds
from rps_hpc.output import STDOUT
from rps_hpc.runtime.signals import STOPPED_EARLY

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", metavar="RECIPE", help="such as nature07-fig2b; without it, list them")
    add(
        "--scale",
        metavar="NAME",
        default="quick",
        help="quick (default; about a minute), paper (the published sizes) or tiny (a dry run)",
    )
    add("-o", "--out", metavar="DIR", default="reproduced", help="holds a folder for each recipe")
    add("--seed", metavar="N", default="1", help="from which each run's follows (default: 1)")
    add("--walltime", metavar="SPAN", help="stop with checkpoints after this long")
    add("--force", action="store_true", help="run anew, in place of going on")
    add("--json", action="store_true", help="print JSON")
    add("--page", metavar="DIR", type=Path, help="gather the results into DIR/validation.md")
    add("-q", "--quiet", action="store_true", help="show warnings only")


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.parallel import on_root
    from rps_hpc.reproduce import launch, page, results

    if args.name is not None and args.page:
        raise BadInput("--page gathers all finished recipes, and runs none. Give it on its own.")
    if args.page:
        on_root(comm, lambda: print(page.write_page(Path(args.out), args.page)))
    elif args.name is None and args.json:
        on_root(comm, lambda: print(json.dumps(_recipes(), indent=1, ensure_ascii=False)))
    elif args.name is None:
        on_root(comm, _print_recipes)
    else:
        options = {
            key: getattr(args, key)
            for key in ("out", "scale", "seed", "walltime", "force", "quiet")
        }
        result = launch.reproduce(args.name, comm=comm, **options)
        if not result.finished:
            return STOPPED_EARLY
        if comm.rank == 0:
            figure = launch.folder_of(args.out, result.recipe, result.scale) / results.FIGURE
            STDOUT.say(result.as_json() if args.json else f"{result}\n\n{figure}")
    return 0


def _recipes() -> list[dict[str, Any]]:
    from rps_hpc.reproduce.catalogue import load, recipe_names
    from rps_hpc.reproduce.simulations import Scale, total_cost

    rows = []
    for name in recipe_names():
        recipe = load(name)
        row: dict[str, Any] = {"recipe": name, "title": recipe.title, "items": recipe.items}
        for scale in (Scale.QUICK, Scale.PAPER):
            row[f"{scale}_seconds"] = total_cost(recipe.simulations(scale)).core_seconds
        rows.append(row)
    return rows


def _print_recipes() -> None:
    print("Times are for one core, if nothing dies out early, mostly to a factor of two.\n")
    print(f"{'recipe':19}{'quick':>9}{'paper':>12}")
    margin = " " * 42
    for row in _recipes():
        quick, paper = show_seconds(row["quick_seconds"]), show_seconds(row["paper_seconds"])
        print(f"{row['recipe']:19}{quick:>9}{paper:>12}  {row['title']}")
        if others := [item for item in row["items"] if item != row["recipe"]]:
            also = f"also {', '.join(others)}"
            print(fill(also, 100, initial_indent=margin, subsequent_indent=margin))
