"""The values of the keys that give a number at every site: the start, the habitat and the maps."""

from os import PathLike

from rps_hpc.config.values import Parser, name_or_path

GridLike = str | PathLike[str]


def grid_values(*words: str) -> Parser:
    """Return the parser of a key that takes one of these words, or a file."""
    return name_or_path(*words)
