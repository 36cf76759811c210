"""The step that is taken if none is given."""

import math

from rps_hpc.errors import BadInput
from rps_hpc.model.rules import LARGEST, SMALLEST

# The fastest rate times dt. These give errors of about 2% and 0.2% after ten of its time scales.
_REACH = {"etd2": 0.125, "etdrk4": 0.25}


def round_step(longest: float) -> float:
    """The longest step up to this that divides a power of ten without a long tail of digits."""
    power = math.floor(math.log10(longest))
    leads = (1, 1.25, 2, 2.5, 5, 10)
    steps = (float(f"{lead}e{power}") for lead in leads)
    return max(step for step in steps if step <= longest * (1 + 1e-9))


def default_step(fastest: float, method: str = "etd2") -> float:
    """It is stored as the key dt, so it must be one that the key allows."""
    if (longest := _REACH[method] / (fastest or 1)) < SMALLEST:
        raise BadInput(
            f"A rate of {fastest:g} needs steps below {SMALLEST:g}, the limit. "
            "Choose a shorter unit of time."
        )
    return round_step(min(longest, LARGEST))
