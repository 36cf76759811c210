"""What `run` and `resume` return."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.runtime.series import density_in

FINISHED = ("until", "frozen")


@dataclass(frozen=True, kw_only=True)
class Result:
    """How a run ended. Wherever a path is asked for, it stands for the run's folder.

    Attributes:
        path: The folder, or None if the run was not stored.
        config: The keys that repeat the run, with its seed and its step.
        stop_reason: "until", "frozen" (it reached an absorbing state), "walltime" or "signal".
        time: The time that it reached.
        series: All records by name, with "time". The first axis of each is time.
    """

    path: Path | None
    config: dict[str, Any]
    stop_reason: str
    time: float
    series: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def finished(self) -> bool:
        """Whether it reached its end, so that there is nothing to resume."""
        return self.stop_reason in FINISHED

    @property
    def density(self) -> NDArray[np.float64]:
        """The mean densities, by record and species."""
        return density_in(self.series)

    def __fspath__(self) -> str:
        if self.path is None:
            raise BadInput("This run has no folder, as it was given no out. Run it with one.")
        return os.fspath(self.path)
