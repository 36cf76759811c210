"""The `start` key: a pattern, an array, an image or an earlier run, checked before any work."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import PATTERNS, Config
from rps_hpc.engines.base import Plan, Start, pattern_of
from rps_hpc.engines.environment import open_environment
from rps_hpc.errors import BadInput, file_errors
from rps_hpc.initial.images import image_pattern
from rps_hpc.initial.patterns import Pattern
from rps_hpc.parallel import Comm, share, together
from rps_hpc.parallel.fields import Field, Layout, NpyFile

_KINDS = f"Give {', '.join(PATTERNS)}, or the path of a .npy file, an image or a run."


@contextmanager
def open_start(comm: Comm, config: Config, plan: Plan) -> Iterator[Start]:
    """Collective. Ranks share the checking of a file between them."""
    if config.space.environment:
        with together(comm):
            _check_terrain(comm, config)
    if config.start in PATTERNS:
        yield pattern_of(config.setup)
        return
    with ExitStack() as files:
        with together(comm), file_errors("start", config.start, _KINDS):
            start = _open(Path(config.start), config, plan.snapshot, files)
            if isinstance(start, Field):
                for _, values in start.blocks(share(len(start.rows), comm.rank, comm.size)):
                    if fault := plan.start_fault(values):
                        raise BadInput(f"{fault.rstrip('.')}.")
        yield start


def _check_terrain(comm: Comm, config: Config) -> None:
    for field in open_environment(config.setup).values():
        for rows in field.layout.blocks(share(len(field.rows), comm.rank, comm.size)):
            field.read(rows)


def _open(path: Path, config: Config, layout: Layout | None, files: ExitStack) -> Start:
    magic = b""
    if not os.path.isdir(path):  # noqa: PTH112 (pathlib's can raise)
        with path.open("rb") as file:
            magic = file.read(6)
    if magic == b"\x93NUMPY":
        return _from_array(NpyFile(path, column=config.dimensions == 1), layout, config.species)
    if path.is_dir() or magic.startswith(b"\x89HDF"):
        from rps_hpc.io.endings import last_densities, last_snapshot

        ending = files.enter_context(last_snapshot(path)) if layout else last_densities(path)
        return _from_array(ending, layout, config.species)
    if layout is None:
        raise BadInput("engine = ode has no space. Give a .npy file of densities, or a run.")
    if config.species != 3 or config.dimensions == 3:
        raise BadInput("an image can show only three species, and no box. Give a .npy file.")
    return image_pattern(path, config.space.shape, one_per_site=config.engine == "lattice")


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


def converted(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if values.dtype.kind not in "buif" + dtype.kind:
        raise BadInput(f"it holds {values.dtype}, but must hold real numbers. Convert it.")
    with np.errstate(all="ignore"):
        result = np.ascontiguousarray(values, dtype)
    whole = dtype.kind in "ui"
    if (wrong := result != values if whole else ~np.isfinite(result)).any():
        rule = "whole numbers from 0 up, within the engine's range" if whole else "finite"
        raise BadInput(f"it holds {values[wrong][0]}, but values must be {rule}. Correct the file.")
    return result


def point_start(densities: NDArray[np.float64]) -> Pattern:
    if densities.min() < 0 or densities.sum() > 1 + 1e-9:
        raise BadInput(
            f"it holds {densities.tolist()}, but densities must be 0 or more and sum to at most 1."
        )
    return Pattern("file", lambda rows: densities[:, None, None])
