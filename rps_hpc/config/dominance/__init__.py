"""Who preys on whom, from a file: a matrix or a list of pairs, as other programs save them."""

from pathlib import Path

from rps_hpc.config.dominance.cells import Web, read_lines, word
from rps_hpc.config.dominance.matrices import read_matrix
from rps_hpc.config.dominance.pairs import WEIGHTS, looks_like_pairs, read_pairs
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
    """A few pairs of numbers can be square too, but as a matrix they hold cannibals."""
    matrix, names = web
    if not any(row[at] for at, row in enumerate(matrix)) or not looks_like_pairs(lines):
        return web
    if WEIGHTS & {name.lower() for name in names or ()}:
        return read_pairs(source, lines)
    if names and sum(word(cells[0]) in names for _, cells in lines) >= len(names):
        return web
    try:
        read_pairs(source, lines)
    except BadInput:
        return web
    raise BadInput(
        f"{source} may be a matrix, or numbered pairs. Name the rows of a matrix, or give pairs "
        "their weights and the heading predator,prey,weight."
    )
