"""`rps reproduce`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_seconds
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
    elif args.name is None:
        on_root(comm, lambda: print(*_listing(args.json), sep="\n"))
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
            print(result.as_json() if args.json else f"{result}\n\n{figure}")
    return 0


def _listing(as_json: bool) -> Iterator[str]:
    from rps_hpc.reproduce.catalogue import load, recipe_names
    from rps_hpc.reproduce.simulations import Scale, total_cost

    rows = []
    if not as_json:
        yield "Times are for one core, if nothing dies out early, to a factor of three."
        yield "They are those of simulating. Measuring and drawing come on top.\n"
        yield f"{'recipe':19}{'quick':>9}{'paper':>12}"
    for name in recipe_names():
        recipe = load(name)
        quick, paper = (
            total_cost(recipe.simulations(scale)).core_seconds
            for scale in (Scale.QUICK, Scale.PAPER)
        )
        row = {"recipe": name, "title": recipe.title, "items": recipe.items}
        rows.append(row | {"quick_seconds": quick, "paper_seconds": paper})
        if not as_json:
            yield f"{name:19}{show_seconds(quick):>9}{show_seconds(paper):>12}  {recipe.title}"
            if others := [item for item in recipe.items if item != name]:
                margin = " " * 42
                also = f"also {', '.join(others)}"
                yield fill(also, 100, initial_indent=margin, subsequent_indent=margin)
    if as_json:
        yield json.dumps(rows, indent=1, ensure_ascii=False)
