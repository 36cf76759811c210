"""Making the keys of space agree with each other."""

from typing import Any

from rps_hpc.errors import BadInput


def settle_space(keys: dict[str, Any]) -> None:
    dimensions = keys.setdefault("dimensions", 3 if "depth" in keys else 2)
    for name, least in (("height", 2), ("depth", 3)):
        if name in keys and dimensions < least:
            raise BadInput(
                f"{name} = {keys[name]} has no meaning with dimensions = {dimensions}. Remove it."
            )
    grid = keys.get("grid", "square")
    if grid != "square" and dimensions != 2:
        raise BadInput(f"grid = {grid} is flat, but dimensions = {dimensions}. Use grid = square.")
    rows = keys.get("height", keys.get("size", 0))
    if grid == "hexagonal" and rows % 2 and keys.get("edges", "periodic") == "periodic":
        raise BadInput(
            f"A periodic hexagonal grid needs an even number of rows, and this has {rows}. "
            f"Give height = {rows + 1}."
        )
