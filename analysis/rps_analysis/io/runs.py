"""A run as it was when it was opened."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rps_analysis.data.frames import Array
from rps_analysis.data.species import Community, community_of
from rps_analysis.errors import BadInput
from rps_analysis.io.index import (
    PathLike,
    locate,
    name_of,
    open_index,
    stored_config,
    stored_json,
    text,
)
from rps_analysis.io.snapshots import Snapshots, length_unit, read_snapshots

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    #: run.h5, or the packed file.
    path: Path
    config: dict[str, Any]
    derived: dict[str, Any]
    theory: dict[str, Any]
    versions: dict[str, Any]
    restarts: list[Any]
    stop_reason: str
    series: dict[str, Array]
    snapshots: Snapshots

    @property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def engine(self) -> str:
        return self.config["engine"]

    @property
    def species(self) -> Community:
        """Their `names`, in the order of the densities."""
        return community_of(self.config, self.theory)

    @property
    def side(self) -> float:
        return self.config.get("domain", self.config.get("size", 1))

    @property
    def length_unit(self) -> str:
        return length_unit(self.config)

    def to_xarray(self) -> "xarray.Dataset":
        """The series, and the snapshots as a lazy variable `state`."""
        from rps_analysis.io.dataset import as_dataset

        return as_dataset(self)

    def __repr__(self) -> str:
        end = self.series["time"].max(initial=0)
        return f"<Run {self.name!r}: {self.engine} to t = {end:g}, {len(self.snapshots)} snapshots>"

    def _repr_png_(self) -> bytes:
        from rps_analysis.plotting.figures import rendered
        from rps_analysis.plotting.overview import overview

        return rendered(overview(self), "png", dpi=90)


def open_run(path: PathLike) -> Run:
    """The run in a folder, or in a packed file. It may still be running."""
    index = locate(path)
    with open_index(index) as file:
        if "replicas" in file:
            raise BadInput(f"{path} is a sweep, not one run. Measure its extinction or lifetime.")
        config = {"engine": "lattice"} | stored_config(file)
        # Axis labels, such as the species' numbers, lie beside the series.
        series = {name: data[...] for name, data in file["series"].items() if not data.is_scale}
        theory = stored_json(file, "theory", {})
        return Run(
            path=index,
            config=config,
            derived=stored_json(file, "derived", {}),
            theory=theory,
            versions=stored_json(file, "versions", {}),
            restarts=stored_json(file, "restarts", []),
            stop_reason=text(file.attrs["stop_reason"]),
            series={"time": file["series/time"][...]} | series,
            snapshots=read_snapshots(index, file, config, community_of(config, theory)),
        )
