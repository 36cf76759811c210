"""Starting an engine from a pattern, an array, an image or an earlier run."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import PATTERNS
from rps_hpc.engines.base import Engine, Plan, Start, pattern_of
from rps_hpc.engines.environment import open_environment
from rps_hpc.errors import BadInput, file_errors
from rps_hpc.initial.arrays import converted, point_start
from rps_hpc.initial.images import image_pattern
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm, in_turns, share, together
from rps_hpc.parallel.fields import Field, Layout, NpyFile

_KINDS = f"Give {', '.join(PATTERNS)}, or the path of a .npy file, an image or a run."


def build_engine(comm: Comm, plan: Plan) -> Engine:
    """Collective. The engine has no state yet."""
    if comm.size > 1:
        in_turns(comm, plan.compile)
    return plan.build(comm)


def started_engine(comm: Comm, setup: Setup, plan: Plan) -> Engine:
    """Collective. A bad start is refused before the engine allocates."""
    with open_start(comm, setup, plan) as start:
        engine = build_engine(comm, plan)
        engine.begin(start)
    return engine


@contextmanager
def open_start(comm: Comm, setup: Setup, plan: Plan) -> Iterator[Start]:
    """Collective. Ranks share the checking of a file between them."""
    if setup.space.environment:
        with together(comm):
            _check_environment(comm, setup)
    if setup.initial.start in PATTERNS:
        yield pattern_of(setup)
        return
    with ExitStack() as files:
        with together(comm), file_errors("start", setup.initial.start, _KINDS):
            start = _open(Path(setup.initial.start), setup, plan.snapshot, files)
            if isinstance(start, Field):
                for _, values in start.blocks(share(len(start.rows), comm.rank, comm.size)):
                    if fault := plan.start_fault(values):
                        raise BadInput(f"{fault.rstrip('.')}.")
        yield start


def _check_environment(comm: Comm, setup: Setup) -> None:
    for field in open_environment(setup).values():
        for rows in field.layout.blocks(share(len(field.rows), comm.rank, comm.size)):
            field.read(rows)


def _open(path: Path, setup: Setup, layout: Layout | None, files: ExitStack) -> Start:
    magic = b""
    if not os.path.isdir(path):  # noqa: PTH112 (pathlib's can raise)
        with path.open("rb") as file:
            magic = file.read(6)
    if magic == b"\x93NUMPY":
        return _from_array(
            NpyFile(path, column=setup.space.dimensions == 1), layout, setup.model.species
        )
    if path.is_dir() or magic.startswith(b"\x89HDF"):
        from rps_hpc.io.endings import last_densities, last_snapshot

        ending = files.enter_context(last_snapshot(path)) if layout else last_densities(path)
        return _from_array(ending, layout, setup.model.species)
    if layout is None:
        raise BadInput("this engine has no space. Give a .npy file of densities, or a run.")
    if setup.model.species != 3 or setup.space.dimensions == 3:
        raise BadInput("an image can show only three species, and no box. Give a .npy file.")
    one_per_site = setup.method.traits.has_individuals and setup.space.capacity == 1
    return image_pattern(path, setup.space.shape, one_per_site=one_per_site)


def _from_array(array: Any, layout: Layout | None, species: int) -> Start:
    wanted = layout or Layout((species,), np.dtype(np.float64), ("species",))
    if array.shape != wanted.shape:
        raise BadInput(
            f"its shape is {array.shape}, but it must be that of one snapshot, {wanted.shape} "
            f"({', '.join(wanted.axes)}). Change the file, or the size or engine."
        )
    if layout is None:
        return point_start(converted(array[...], wanted.dtype))

    def read(rows: range) -> NDArray[Any]:
        return converted(array[..., rows.start : rows.stop, :], wanted.dtype)

    return Field(layout, range(layout.shape[-2]), read)
