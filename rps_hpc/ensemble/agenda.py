"""What one launch has to do, given its request and what the folder holds. Rank 0 works it out."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from rps_hpc.ensemble.design import check_starts, design
from rps_hpc.ensemble.points import Point
from rps_hpc.ensemble.request import Request
from rps_hpc.ensemble.units import Unit, task_share, unfinished, units_of
from rps_hpc.errors import BadInput
from rps_hpc.io import provenance
from rps_hpc.io.index import INDEX
from rps_hpc.io.names import new_run_id
from rps_hpc.io.sweep_folder import WHOLE, read_folder, writer_of
from rps_hpc.io.sweep_ledger import Ledger


@dataclass(frozen=True, kw_only=True)
class Options:
    folder: Path | None
    force: bool
    task: tuple[int, int] | None
    merge: bool
    ranks_per_member: int

    @property
    def writer(self) -> str:
        return WHOLE if self.task is None else "{}of{}".format(*self.task)

    @property
    def adds(self) -> bool:
        """Whether the folder holds something to go on from."""
        return bool(self.folder and not self.force and os.path.lexists(self.folder / INDEX))


@dataclass(kw_only=True)
class Agenda:
    points: list[Point]
    #: What this launch keeps on disk: the whole sweep, or one task's share.
    ledger: Ledger
    #: The parts that the ledger has taken in.
    merged: list[Path] = field(default_factory=list)
    units: list[Unit]
    #: Whether the folder says already all that the ledger does.
    settled: bool


def draw_up(request: Request, options: Options) -> Agenda:
    """Raises BadInput. Writes nothing."""
    index, parts = _stored(options)
    known = Ledger(run_id=index.run_id, versions=index.versions)
    own = Ledger(run_id=index.run_id, versions=index.versions) if options.task else known
    merged = [path for path in parts if not options.task or writer_of(path) == options.writer]
    for ledger in (index, *parts.values()):
        known.absorb(ledger)
    for path in merged if options.task else ():
        own.absorb(parts[path])
    points, asked = design(request, known.entries.values(), options.ranks_per_member)
    # Tasks must cut the work alike, whichever parts each has seen.
    units = task_share(units_of(asked), *options.task) if options.task else units_of(points)
    units = unfinished(units, known)
    if not options.merge:
        check_starts(list({unit.point.id: unit.point for unit in units}.values()))
    for point in points:
        own.ask(point.entry)
    settled = options.adds and not units and (bool(options.task) or not parts)
    return Agenda(points=points, ledger=own, merged=merged, units=units, settled=settled)


def _stored(options: Options) -> tuple[Ledger, dict[Path, Ledger]]:
    def matters(writer: str) -> bool:
        """The other tasks of one array share no work with this one."""
        sibling = options.task and writer.endswith(f"of{options.task[1]}")
        return writer == options.writer or not sibling

    if options.folder and options.adds and (found := read_folder(options.folder, matters)):
        return found
    if options.merge:
        raise BadInput(
            f"{str(options.folder)!r} holds no sweep, so there is nothing to merge. "
            "Give the folder that the tasks wrote."
        )
    return Ledger(run_id=new_run_id(), versions=provenance.versions()), {}
