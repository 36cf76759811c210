"""Users' observers: functions of the state, whose values join the series."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Engine, Plan
from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_bytes
from rps_hpc.parallel import Comm, on_root, together
from rps_hpc.parallel.fields import Field

#: `observer(state)` gives a number or an array. What `observer(state, rows)` gives is summed.
Observer = Callable[[NDArray[Any]], Any] | Callable[[NDArray[Any], range], Any]
MAX_GATHERED_BYTES = 2**30


def takes_rows(observer: Callable[..., Any]) -> bool:
    """Whether it has a second parameter for the rows, and so sees the state block by block."""
    try:
        parameters = list(inspect.signature(observer).parameters.values())
    except ValueError:
        return False
    slots = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(slots) < 2:
        return any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters)
    return slots[1].default is slots[1].empty or slots[1].name == "rows"


def measurer(
    comm: Comm, plan: Plan, name: str, observer: Callable[..., Any]
) -> Callable[[Engine], NDArray[np.float64]]:
    """Return a collective function that gives the observer's value on all ranks."""
    if takes_rows(observer):
        if plan.snapshot is None:
            raise BadInput(
                f"The observer {name!r} works on rows, and an engine without space has none. "
                "Let it take the state alone."
            )
        return lambda engine: _summed(comm, engine.snapshot(), observer)
    if comm.size > 1 and plan.snapshot and plan.snapshot.nbytes > MAX_GATHERED_BYTES:
        raise BadInput(
            f"The observer {name!r} takes the whole state, {show_bytes(plan.snapshot.nbytes)}, and "
            f"one rank gathers at most {show_bytes(MAX_GATHERED_BYTES)}. Let it take (state, rows)."
        )

    def measure(engine: Engine) -> NDArray[np.float64]:
        state = whole_state(engine, plan, comm.gather)
        return on_root(comm, lambda: _real(observer(state)).astype(np.float64))

    return measure


def whole_state(engine: Engine, plan: Plan, gather: Callable[[Any], list[Any]]) -> NDArray[Any]:
    """Collective. Return a copy of the state, on the ranks that `gather` gives all pieces to."""
    if plan.snapshot is None:
        return engine.observe()["density"]
    mine = [np.array(values) for _, values in engine.snapshot().blocks()]
    pieces = [piece for of_rank in gather(mine) for piece in of_rank]
    return np.concatenate(pieces, axis=-2) if pieces else np.zeros(0)


def _real(value: object) -> NDArray[Any]:
    result = np.asarray(value)
    if result.dtype.kind not in "buif":
        raise BadInput(f"An observer gave {result.dtype}. It must give real numbers.")
    return result


def _summed(comm: Comm, state: Field, observer: Callable[..., Any]) -> NDArray[np.float64]:
    """Collective. Each row is summed alone, so that rounding does not depend on the rank count."""
    sums = []
    with together(comm):
        for rows, values in state.blocks():
            result = _real(observer(np.array(values), rows))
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
