"""A user's own functions on an engine's state, a block of rows at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Engine, Plan
from rps_hpc.errors import BadInput
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field, field_of
from rps_hpc.runtime.starts import converted

#: Takes some rows of the state, shaped as a snapshot, and their numbers.
OnRows = Callable[[NDArray[Any], range], Any]


def edited(comm: Comm, engine: Engine, plan: Plan, change: OnRows) -> Field:
    """Collective. A checked copy of this rank's rows. The engine is left as it was."""
    now = engine.snapshot()
    layout, rows = now.layout, now.rows
    copy = np.empty((*layout.shape[:-2], len(rows), layout.shape[-1]), layout.dtype)
    with together(comm):
        for block, values in now.blocks():
            values = np.array(values)
            result = change(values, block)
            at = slice(block.start - rows.start, block.stop - rows.start)
            copy[..., at, :] = _checked(values, values if result is None else result, plan)
    return field_of(layout, rows, copy)


def _checked(old: NDArray[Any], new: Any, plan: Plan) -> NDArray[Any]:
    try:
        if np.shape(new) != old.shape:
            raise BadInput(f"it has the shape {np.shape(new)}, but must keep {old.shape}.")
        values = converted(np.asarray(new), old.dtype)
        if fault := plan.start_fault(values):
            raise BadInput(f"{fault.rstrip('.')}.")
    except BadInput as error:
        cause = str(error).replace("the file", "it")
        raise BadInput(f"The new state is refused, and the old one kept: {cause}") from None
    return values


def summed(comm: Comm, engine: Engine, observer: OnRows) -> NDArray[Any]:
    """Collective. Each row is summed alone, so that rounding does not depend on the rank count."""
    now, sums = engine.snapshot(), []
    with together(comm):
        for rows, values in now.blocks():
            values = np.array(values)
            result = np.asarray(observer(values, rows))
            if result.dtype.kind not in "buif":
                raise BadInput(f"An observer gave {result.dtype}. It must give real numbers.")
            if result.shape[-2:] == values.shape[-2:]:
                by_row = np.ascontiguousarray(np.moveaxis(result, -2, 0), np.float64)
                sums += by_row.reshape(len(rows), -1).sum(1).tolist()
            elif result.ndim == 0:
                sums.append(float(result))
            else:
                raise BadInput(
                    f"An observer gave the shape {result.shape} for rows of shape {values.shape}. "
                    "It must give a value for each site, or one number for those rows."
                )
    return np.array(math.fsum(value for of_rank in comm.gather_all(sums) for value in of_rank))
