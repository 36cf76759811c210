"""Who preys on whom, from a file: a matrix or a list of pairs, as other programs save them."""

from contextlib import suppress
from pathlib import Path

from rps_hpc.config.dominance.cells import Web, read_lines
from rps_hpc.config.dominance.matrices import read_matrix
from rps_hpc.config.dominance.pairs import WEIGHTS, heading_of, looks_like_pairs, read_pairs
from rps_hpc.config.tables import Line
from rps_hpc.errors import BadInput


def read_dominance(path: Path) -> Web:
    """Return the matrix, and the names of the species if the file has them."""
    source, lines = repr(str(path)), read_lines(path)
    try:
        web = read_matrix(source, lines)
    except BadInput:
        if not looks_like_pairs(lines):
            raise
        return read_pairs(source, lines)
    return _unless_pairs(source, lines, web)


def _unless_pairs(source: str, lines: list[Line], web: Web) -> Web:
    """Three weighted pairs of numbers are square too, but as a matrix they are cannibals."""
    matrix, names = web
    if not any(row[at] for at, row in enumerate(matrix)) or not looks_like_pairs(lines):
        return web
    if heading_of(lines) is None:
        raise BadInput(
            f"{source} may be a matrix, or numbered pairs with their weights. Put the names of "
            "the species above a matrix, or the heading predator,prey,weight above pairs."
        )
    if WEIGHTS & {name.lower() for name in names or ()}:
        return read_pairs(source, lines)
    with suppress(BadInput):
        return read_pairs(source, lines)
    return web
