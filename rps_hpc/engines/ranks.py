"""Refusals of rank counts that an engine with individuals cannot use."""

from rps_hpc.errors import BadInput
from rps_hpc.model.space import Space


def require_one_rank(ranks: int) -> None:
    """Raise BadInput if the exact chain, which is serial, is given several ranks."""
    if ranks > 1:
        raise BadInput(
            f"method = exact is one serial chain, and cannot use {ranks} ranks. "
            "Run it on one rank, or use method = split."
        )


def require_rows(space: Space, ranks: int, *, parts: int, unit: str, least_rows: int) -> None:
    """Raise BadInput if the rows divide into fewer `parts`, called `unit`, than there are ranks."""
    if ranks > parts:
        key = "height" if space.height else "size"
        most = f"{parts} ranks" if parts > 1 else "one rank"
        raise BadInput(
            f"{key} = {space.shape[-2]} gives {parts} {unit}, too few for {ranks} ranks. "
            f"Use at most {most}, or a {key} of at least {least_rows}."
        )
