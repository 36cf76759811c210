"""`reproduce`: one recipe, from its name to its figure and table."""

import json
import math
import os
import shutil
from pathlib import Path
from time import monotonic
from typing import Any

from rps_hpc.config import parse_keys
from rps_hpc.errors import BadInput
from rps_hpc.io.atomic import write_whole
from rps_hpc.io.folder import making
from rps_hpc.parallel import as_comm, on_root, together
from rps_hpc.reproduce.catalogue import load, recipe_for, scale_named
from rps_hpc.reproduce.results import FIGURE, RESULT, Reproduction, conclude, unfinished
from rps_hpc.reproduce.running import Runner
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import catching_signals

DEFAULT_OUT = "reproduced"
_PLAN = "plan.json"


def folder_of(out: str | os.PathLike[str], name: str, scale: str) -> Path:
    return Path(out) / f"{name}-{scale}"


def reproduce(
    name: str,
    *,
    scale: str = "quick",
    out: str | os.PathLike[str] = DEFAULT_OUT,
    seed: int | str = 1,
    walltime: float | str | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: Any = None,
) -> Reproduction:
    """Collective. Simulate, measure and draw a figure or a claim, in `out`/RECIPE-SCALE.

    It goes on from whatever that folder holds. Signals and `walltime` stop it as they do `run`.
    """
    comm, began = as_comm(comm), monotonic()
    name, size = recipe_for(name), scale_named(scale)
    given = parse_keys([("seed", seed), *[("walltime", walltime)] * (walltime is not None)])
    folder, simulations = folder_of(out, name, size), list(load(name).simulations(size))
    on_root(comm, lambda: _prepare(folder, simulations, given["seed"], force))
    reporter = Reporter(comm, quiet)
    with catching_signals() as signals:
        finished = Runner(
            comm=comm,
            folder=folder,
            seed=given["seed"],
            reporter=reporter,
            signals=signals,
            deadline=began + given.get("walltime", math.inf),
        ).run_all(simulations)
        result = _concluded(comm, name, size, given["seed"], folder if finished else None)
        signals.caught = int(comm.highest(signals.caught))
    if not finished:
        reporter.say(f"{folder.name} is not finished. Run the same command again to go on.")
    signals.pass_on()
    return result


def _concluded(comm: Any, name: str, scale: Scale, seed: int, folder: Path | None) -> Reproduction:
    result, which = None, (name, scale, seed)
    with together(comm):
        try:
            if comm.rank == 0:
                result = conclude(*which, folder) if folder else unfinished(*which)
        finally:
            comm.rest()
    return comm.broadcast(result)


def _prepare(folder: Path, simulations: list[Run], seed: int, force: bool) -> None:
    """A sweep would add to what it finds, so the folder notes what it was made for."""
    plan = {"seed": seed, "simulations": {one.name: one.plain_keys for one in simulations}}
    text, path = json.dumps(plan, indent=1), folder / _PLAN
    with making(folder):
        if path.exists() and force:
            _clear(folder)
        elif path.exists() and path.read_text(encoding="utf-8") != text:
            raise BadInput(
                f"{str(folder)!r} holds the runs of another seed, or of another version of this "
                "recipe. Give another folder with -o, or replace them with --force."
            )
        write_whole(path, text.encode())


def _clear(folder: Path) -> None:
    """Only what the recipe made: the user may have left files of their own beside it."""
    try:
        names = set(json.loads((folder / _PLAN).read_bytes())["simulations"])
    except (ValueError, KeyError, TypeError):
        raise BadInput(
            f"{str(folder / _PLAN)!r} is damaged. Remove the folder, or give another."
        ) from None
    for path in folder.iterdir():
        if path.name in names and path.is_dir():
            shutil.rmtree(path)
        elif path.name in (RESULT, FIGURE) or path.name.removesuffix(".npy") in names:
            path.unlink()
