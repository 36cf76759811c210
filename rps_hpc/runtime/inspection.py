"""Checking every value of a start, a habitat and the maps, and saying what they hold.

Each rank reads its share of the rows. The public functions are collective.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Plan, Start
from rps_hpc.engines.environment import no_habitat, open_environment
from rps_hpc.errors import BadInput, file_errors
from rps_hpc.initial.notes import Notes
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm, share, together
from rps_hpc.parallel.fields import Field, Layout


def _own_blocks(comm: Comm, layout: Layout) -> Iterator[range]:
    return layout.blocks(share(layout.shape[-2], comm.rank, comm.size))


def inspect_environment(comm: Comm, setup: Setup, notes: Notes) -> Field | None:
    """Note the habitable share and the range of each map, and return the habitat."""
    space = setup.space
    if not space.environment:
        return None
    with together(comm):
        fields = open_environment(setup, notes)
    for key, field in fields.items():
        low, high, count = _summary(comm, field)
        found = Notes()
        if key != "habitat":
            found.lines.append(f"ranges from {low:.4g} to {high:.4g}.")
            if not count:
                found.warnings.append("is 0 everywhere, which turns its rate off. Check the file.")
        elif count:
            shown = f"{count} of {space.sites} sites ({count / space.sites:.1%})"
            found.lines.append(f"makes {shown} habitable.")
        else:
            raise no_habitat(space)
        notes.include(found, key, space.environment[key])
    return fields.get("habitat")


def _summary(comm: Comm, field: Field) -> tuple[float, float, int]:
    """Return the lowest value, the highest, and the number of those that are not 0."""
    low, high, count = 1.0, 0.0, 0
    with together(comm):
        for rows in _own_blocks(comm, field.layout):
            values = field.read(rows)
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            count += int(np.count_nonzero(values))
    negated, high = comm.highest([-low, high])
    return abs(negated), high, int(comm.total(count))


def inspect_start(
    comm: Comm, setup: Setup, plan: Plan, start: Start, habitat: Field | None, notes: Notes
) -> None:
    """Refuse a value that the engine cannot take, and warn of species that are not there."""
    names, traits = setup.model.names, setup.method.traits
    present = np.zeros(len(names), np.int64)
    layout = Layout((len(names), *setup.space.shape), np.dtype(np.float64))
    with together(comm), file_errors("start", str(setup.initial.start), "Save it again."):
        for rows in _own_blocks(comm, layout):
            amounts = _amounts(start, rows, plan, len(names)) > 0
            if habitat:
                amounts = amounts & (habitat.read(rows) > 0)
            present |= amounts.reshape(len(names), -1).any(-1)
    missing = [name for name, seen in zip(names, comm.highest(present), strict=True) if not seen]
    if missing and traits.has_species:
        notes.warnings.append(
            f"lacks the species {', '.join(missing)}{' in the habitat' if habitat else ''}. "
            f"Here 0 is a vacancy and the species are 1 to {len(names)}, but some codes count "
            "species from 0: if yours does, add 1 to its labels."
        )


def _amounts(start: Start, rows: range, plan: Plan, species: int) -> NDArray[Any]:
    """Return how much there is of each species in these rows, with the species first."""
    if not isinstance(start, Field):
        return start.densities(rows)
    values = start.read(rows)
    if fault := plan.start_fault(values):
        raise BadInput(f"{fault.rstrip('.')}.")
    if "species" in start.layout.axes:
        return values
    return np.equal.outer(np.arange(1, species + 1), values)
