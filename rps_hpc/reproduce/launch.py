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
from rps_hpc.io.provenance import write_last_launch
from rps_hpc.parallel import as_comm, on_root, together
from rps_hpc.parallel.agreement import require_agreement
from rps_hpc.reproduce.catalogue import load, recipe_for, scale_named
from rps_hpc.reproduce.results import FIGURE, RESULT, Reproduction, blank, conclude
from rps_hpc.reproduce.running import Runner
from rps_hpc.reproduce.simulations import RunSpec, Scale
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import stopping_together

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
    """Run a recipe's simulations, draw its figure, and judge the paper's claims.

    It goes on from whatever its folder, `out`/RECIPE-SCALE, holds. All ranks must call it.

    Args:
        name: A recipe from `recipe_names()`, or a figure or passage that one of them covers.
        scale: "quick" (about a minute), "paper" (the published sizes) or "tiny" (a dry run).
        out: The folder that holds a folder for each recipe.
        seed: The seed from which that of each simulation follows.
        walltime: When to stop with checkpoints, in seconds or as text such as "2h".
        force: Whether to delete the recipe's earlier simulations and start anew.
        quiet: Whether to show warnings only.
        comm: An mpi4py communicator. By default, all ranks take part.

    Returns:
        The verdicts, on every rank. There are none if `walltime` ran out first.

    Raises:
        BadInput: If an argument is not allowed, or the folder holds the runs of another seed.
        RunFailed: If a simulation cannot go on.
        KeyboardInterrupt: After Ctrl-C, once the checkpoints are written.
        SystemExit: After another signal to stop, likewise.
    """
    comm, began = as_comm(comm), monotonic()
    require_agreement(comm, {"name": name, "scale": scale, "out": out, "seed": seed})
    name, size = recipe_for(name), scale_named(scale)
    limit = [] if walltime is None else [("walltime", walltime)]
    given = parse_keys([("seed", seed), *limit])
    folder, simulations = folder_of(out, name, size), list(load(name).simulations(size))
    on_root(comm, lambda: _prepare(folder, simulations, given["seed"], force))
    reporter = Reporter(comm, quiet)
    with stopping_together(comm, catch=True) as signals:
        finished = Runner(
            comm=comm,
            folder=folder,
            seed=given["seed"],
            reporter=reporter,
            signals=signals,
            deadline=began + given.get("walltime", math.inf),
        ).run_all(simulations)
        result = _concluded(comm, name, size, given["seed"], folder if finished else None)
        reason = "until" if finished else "signal" if comm.any(bool(signals.caught)) else "walltime"
        on_root(comm, lambda: write_last_launch(folder, reason))
        if not finished:
            reporter.say(f"{folder.name} is not finished. Run the same command again to go on.")
    return result


def _concluded(comm: Any, name: str, scale: Scale, seed: int, folder: Path | None) -> Reproduction:
    """Collective. Rank 0 measures the simulations in `folder`, which is None if they stopped."""
    result = None
    with together(comm):
        try:
            if comm.rank == 0:
                result = conclude(name, scale, seed, folder) if folder else blank(name, scale, seed)
        finally:
            comm.rest()
    return comm.broadcast(result)


def _prepare(folder: Path, simulations: list[RunSpec], seed: int, force: bool) -> None:
    """Note in the folder what it is made for, since a sweep would add to whatever it finds."""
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
    """Delete only what the recipe made, as the user may have left files of their own beside it."""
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
