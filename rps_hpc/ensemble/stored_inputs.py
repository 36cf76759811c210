"""A sweep's own copies of the files that its keys name, from which all its replicas start."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from rps_hpc.ensemble.points import Point
from rps_hpc.errors import BadInput
from rps_hpc.initial.grids import split_variable
from rps_hpc.io.results_table import Entry
from rps_hpc.io.sweep_folder import input_path
from rps_hpc.runtime.grid_values import content_name, with_readers
from rps_hpc.runtime.inputs import InputFile, has_digest, input_files, is_sound_array


class StoredInputs:
    """For one launch. Without a folder there are no copies, and the files themselves are read."""

    def __init__(self, folder: Path | None, run_id: str) -> None:
        self.folder, self._run_id = folder, run_id
        self._digest, self._is_kept = cache(InputFile.digest), cache(has_digest)
        #: The files of a stored sweep that had no copies, which are taken as they are now.
        self.adopted: set[str] = set()

    def _copy(self, digest: str) -> Path | None:
        return self.folder and input_path(self.folder.absolute(), self._run_id, digest)

    def refuse_changed(self, stored: Iterable[Point], named: Iterable[Point]) -> None:
        """Raise BadInput if a request names a file that has changed since its points began."""
        wanted = {file for point in named for file in input_files(point.config)}
        for point in stored if wanted else ():
            for file in wanted.intersection(input_files(point.config)):
                before = (point.entry.inputs or {}).get(file.key)
                if before and self._digest(file) not in (None, before):
                    raise file.changed("the sweep")

    def identified(self, points: Sequence[Point], stored: Iterable[Entry]) -> list[Point]:
        """Return the points with the digest of each of their files."""
        known = {
            file: digest
            for point in points
            for file in input_files(point.config)
            if (digest := (point.entry.inputs or {}).get(file.key))
        }
        old, found = {entry.id for entry in stored}, []
        for point in points:
            files = input_files(point.config)
            digests = {f.key: d for f in files if (d := known.get(f) or self._digest(f))}
            if point.id in old and point.entry.inputs is None:
                self.adopted |= {file.name for file in files if file.key in digests}
            found.append(replace(point, entry=replace(point.entry, inputs=digests)))
        return found

    def with_copies(self, point: Point) -> Point:
        """Return a point that reads the copies which the folder has, in place of the files."""
        names = {}
        for file in input_files(point.config):
            digest = (point.entry.inputs or {}).get(file.key, "")
            if digest and (copy := self._copy(digest)) and self._is_kept(copy, digest):
                variable = _variable_of(file.name)
                names[file.key] = f"{copy}:{variable}" if variable else str(copy)
        config = point.config.replace(**names) if names else point.config
        return replace(point, config=with_readers(config))

    def require_content(self, points: Iterable[Point]) -> None:
        """Raise BadInput unless each file of these points is to be had as it was."""
        arrays: set[str] = set()
        for point in points:
            arrays |= {v for v in point.entry.config.values() if content_name(v) != v}
            for file, digest, copy in self._without_copy(point):
                if self._digest(file) != digest:
                    raise BadInput(
                        f"The sweep's copy of {file.key} = {file.name!r}, {str(copy)!r}, is "
                        "missing or damaged, and the file has changed or gone. Restore either."
                    )
        for name in sorted(arrays):
            if os.path.lexists(name) and not is_sound_array(Path(name)):
                raise BadInput(
                    f"{name!r} is damaged: it no longer holds the array that it is named by. "
                    "Remove it, and give the array again."
                )

    def keep(self, points: Iterable[Point]) -> None:
        """Write the copies that the folder lacks."""
        missing = {copy: (f, d) for point in points for f, d, copy in self._without_copy(point)}
        for copy, (file, digest) in missing.items():
            if self._digest(file) == digest:
                file.copy_to(copy, digest)
                self._is_kept.cache_clear()

    def _without_copy(self, point: Point) -> Iterable[tuple[InputFile, str, Path]]:
        has_space = point.config.setup.method.traits.has_space
        for key, digest in (point.entry.inputs or {}).items():
            if (copy := self._copy(digest)) and not self._is_kept(copy, digest):
                name = point.entry.config[key]
                yield InputFile(key, getattr(name, "name", name), has_space), digest, copy

    def refuse_changes_meanwhile(self, points: Iterable[Point]) -> None:
        """Without a folder, raise BadInput if replicas may have read different files."""
        named = () if self.folder else points
        for file in {file for point in named for file in input_files(point.config)}:
            if file.digest() != self._digest(file):
                raise BadInput(
                    f"{file.key} = {file.name!r} changed while the sweep read it, so its replicas "
                    "are of two systems. Run it again, or give it a folder, which keeps a copy."
                )


def _variable_of(name: str) -> str | None:
    """Return the array that a name picks from a file, even if that file has gone."""
    picked = re.search(r"\.(?:npz|mat):([^/]+)$", name, re.IGNORECASE)
    return split_variable(name)[1] or (picked[1] if picked and not os.path.lexists(name) else None)
