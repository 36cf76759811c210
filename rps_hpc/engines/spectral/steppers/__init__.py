"""The time steppers. Each is one file of this folder, and is found by looking through it.

`base` defines what a stepper provides, and `weights` tabulates its factors for each mode. A new
file with a subclass of `Stepper` adds a value of the key `method`.
"""

import inspect
import pkgutil
from importlib import import_module

from rps_hpc.engines.spectral.steppers.base import Stepper


def find_steppers() -> dict[str, type[Stepper]]:
    """Return the steppers that the files of this package define, by name."""
    found = {}
    for file in pkgutil.iter_modules(__path__, f"{__name__}."):
        for _, member in inspect.getmembers(import_module(file.name), inspect.isclass):
            if issubclass(member, Stepper) and not inspect.isabstract(member):
                found[member.name] = member
    return found
