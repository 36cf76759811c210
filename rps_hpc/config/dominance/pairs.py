"""A food web as a list: a predator, its prey and perhaps a weight on each line."""

import re
from contextlib import suppress

from rps_hpc.config.dominance.cells import (
    Web,
    cell_at,
    filled,
    is_label,
    is_numbering,
    names_of,
    number_in,
    used_width,
    word,
)
from rps_hpc.config.tables import Line, strength
from rps_hpc.errors import BadInput
from rps_hpc.model.rules import MAX_SPECIES, default_names

_PREDATORS = {"predator", "predators", "pred", "consumer", "hunter", "winner", "dominant"}
_PREY = {"prey", "resource", "victim", "loser", "subordinate", "eats", "beats"}
# Food webs draw their arrows from the prey, and dominance networks from the winner.
_ARROWS = {"from", "to", "source", "target"}
WEIGHTS = {"weight", "rate", "strength", "value", "factor", "probability"}
_HEADING = "Put the heading predator,prey or predator,prey,weight above the pairs."


def _columns(cells: list[str], words: set[str]) -> list[int]:
    return [at for at, cell in enumerate(cells) if words & set(re.split(r"[\W_]", cell.lower()))]


def _heading_of(lines: list[Line]) -> int | None:
    """Return the place of the line that says which column is which."""
    for at, (_, cells) in enumerate(lines):
        kinds = (_PREDATORS, _PREY, _ARROWS)
        if len({column for words in kinds for column in _columns(cells, words)}) > 1:
            return at
    return None


def looks_like_pairs(lines: list[Line]) -> bool:
    if _heading_of(lines) is not None:
        return True
    rows = [cells for _, cells in _listed(lines)]
    if len(rows) < 2 or any(len(cells) not in (2, 3) for cells in rows):
        return False
    if all(is_label(cell) for cells in rows for cell in cells[:2]):
        return True
    # Bare numbers are more likely a matrix with a slip, unless they make a flawless list.
    with suppress(BadInput):
        matrix, _ = read_pairs("", lines)
        return len(rows) > 2 and sum(entry > 0 for row in matrix for entry in row) == len(rows)
    return False


def _listed(lines: list[Line]) -> list[Line]:
    """Without blank lines, titles, footers and trailing commas."""
    lines = [(n, cells[: used_width([(n, cells)])]) for n, cells in lines if any(cells)]
    full = [at for at, (_, c) in enumerate(lines) if len(filled(c)) > 1 or not is_label(c[-1])]
    return lines[full[0] : full[-1] + 1] if full else []


def read_pairs(source: str, lines: list[Line]) -> Web:
    if (at := _heading_of(lines)) is None:
        rows = _listed(lines)
        _refuse_unknown_heading(source, rows)
        columns = [0, 1, 2] if any(len(cells) > 2 for _, cells in rows) else [0, 1]
    else:
        rows = _listed(lines[at + 1 :])
        columns = _named_columns(f"{source}, line {lines[at][0]}", lines[at][1], rows)
    weights: dict[tuple[str, str], float] = {}
    for number, cells in rows:
        where, picked = f"{source}, line {number}", [cell_at(cells, c) for c in columns]
        if not all(picked):
            raise BadInput(f"{where}: a predator, a prey or a weight is missing. Fill it in.")
        if (pair := (picked[0], picked[1])) in weights:
            raise BadInput(f"{where}: this pair is listed twice. List each pair once.")
        weights[pair] = strength(where, columns[2] + 1, picked[2]) if picked[2:] else 1.0
    labels, names = _species(source, list(weights))
    return tuple(tuple(weights.get((a, b), 0.0) for b in labels) for a in labels), names


def _refuse_unknown_heading(source: str, rows: list[Line]) -> None:
    (number, first), *others = rows
    if others and not {*first[:2]} & {cell for _, cells in others for cell in cells[:2]}:
        shown = ",".join(first)[:80]
        raise BadInput(f"{source}, line {number}: {shown!r} may be a heading or a pair. {_HEADING}")


def _named_columns(where: str, heading: list[str], rows: list[Line]) -> list[int]:
    # R writes no cell above the numbers of its rows.
    if rows and len(filled(rows[0][1])) > len(heading):
        heading = ["", *heading]
    predator, prey, weight = (_columns(heading, words) for words in (_PREDATORS, _PREY, WEIGHTS))
    if len(predator) != 1 or len(prey) != 1 or predator == prey or len(weight) > 1:
        raise BadInput(f"{where}: this heading does not say who preys on whom. {_HEADING}")
    for at, title in enumerate(heading):
        column = [cell_at(cells, at) for _, cells in rows]
        is_numeric = any(number_in(cell) is not None for cell in column)
        is_known = at in (*predator, *prey) or (at == 0 and is_numbering(column))
        if is_numeric and not is_known and not weight:
            raise BadInput(
                f"{where}: the column {title[:40]!r} may hold weights. "
                "Call it weight, or remove it."
            )
    return [*predator, *prey, *weight]


def _species(source: str, pairs: list[tuple[str, str]]) -> tuple[list[str], tuple[str, ...] | None]:
    """Return the labels in the order of the species, and the names that they give."""
    labels = list(dict.fromkeys(label for pair in pairs for label in pair))
    if not 0 < len(labels) <= MAX_SPECIES:
        raise BadInput(f"{source} lists {len(labels)} species. Give 1 to {MAX_SPECIES}.")
    if any(map(is_label, labels)):
        if len({word(label).casefold() for label in labels}) < len(labels):
            shown = ", ".join(map(word, labels))[:200]
            raise BadInput(f"{source} spells a species in two ways, among {shown}. Use one.")
        if set(labels) == set(default_names(len(labels))):
            labels.sort()
        return labels, names_of(source, labels)
    labels.sort(key=lambda label: number_in(label) or 0)
    if not is_numbering(labels) or any(hunter == prey for hunter, prey in pairs):
        raise BadInput(
            f"{source}: numbered species must count up from 0 or 1, with two different ones in "
            "each pair. Give them names."
        )
    return labels, None
