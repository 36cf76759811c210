"""What `run` and `resume` return."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput

FINISHED = ("until", "frozen")


@dataclass(frozen=True, kw_only=True)
class Result:
    """How a run ended. `config` holds the keys that repeat it; `series` includes "time"."""

    path: Path | None
    config: dict[str, Any]
    stop_reason: str
    time: float
    series: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def finished(self) -> bool:
        return self.stop_reason in FINISHED

    @property
    def density(self) -> NDArray[np.float64]:
        """The mean densities, by record and species."""
        if "density" not in self.series:
            raise AttributeError(f"This engine records {', '.join(self.series)}: see series.")
        return self.series["density"]

    def __fspath__(self) -> str:
        if self.path is None:
            raise BadInput("This run has no folder, as it was given no out. Run it with one.")
        return os.fspath(self.path)
