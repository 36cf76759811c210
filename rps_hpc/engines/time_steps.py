"""The time step that a continuum engine takes if none is given."""

import math

from rps_hpc.errors import BadInput
from rps_hpc.model.rules import LARGEST, SMALLEST


def round_step(longest: float) -> float:
    """Return the longest step up to this that is 1, 1.25, 2, 2.5 or 5 times a power of ten."""
    power = math.floor(math.log10(longest))
    leads = (1, 1.25, 2, 2.5, 5, 10)
    steps = (float(f"{lead}e{power}") for lead in leads)
    return max(step for step in steps if step <= longest * (1 + 1e-9))


def default_step(fastest: float, reach: float) -> float:
    """Return a round step up to `reach` over the `fastest` rate, within the range of the key dt."""
    if (longest := reach / (fastest or 1)) < SMALLEST:
        raise BadInput(
            f"A rate of {fastest:g} needs steps below {SMALLEST:g}, the limit. "
            "Choose a shorter unit of time."
        )
    return round_step(min(longest, LARGEST))
