"""A dominance matrix among titles and footers, with its rows and columns named or numbered."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product, takewhile

from rps_hpc.config.dominance.cells import (
    IN_DOUBT,
    Web,
    cell_at,
    filled,
    is_label,
    is_numbering,
    names_of,
    number_in,
    trimmed,
    used_width,
    word,
)
from rps_hpc.config.tables import Line, square_matrix
from rps_hpc.errors import BadInput

_MOST_NOTES = 8
# What R, MATLAB and spreadsheets call columns that have no names.
_UNNAMED = re.compile(r"(?:v|x|var|col|column) ?(\d+)", re.IGNORECASE)
_TOTALS = ("total", "totals", "sum", "grand_total")


def read_matrix(source: str, lines: list[Line]) -> Web:
    """Leave out as little as makes it square, since a row of blanks can look like a title."""
    refusal = BadInput(f"{source} has 0 rows. Give one per species.")
    for table in _tables(lines):
        try:
            return _web(source, table, blanks=table == lines)
        except BadInput as error:
            refusal = refusal if IN_DOUBT in str(refusal) else error
    squeezed = _squeezed(lines)
    for table in _tables(squeezed) if squeezed != lines else ():
        with suppress(BadInput):
            return _web(source, table, blanks=False)
    raise refusal


def _tables(lines: list[Line]) -> Iterator[list[Line]]:
    """Yield the lines without more and more of the notes above and below them."""
    notes = _notes(lines)
    above, below = (
        len(list(takewhile(notes.__contains__, (number for number, _ in end[:_MOST_NOTES]))))
        for end in (lines, lines[::-1])
    )
    for top, bottom in sorted(product(range(above + 1), range(below + 1)), key=sum):
        if table := trimmed(lines[top : len(lines) - bottom]):
            yield table


def _notes(lines: list[Line]) -> set[int]:
    """Return the numbers of the lines that are neither rows of numbers nor a heading for those."""
    rows = {n: c for n, c in lines if sum(number_in(cell) is not None for cell in c) > 1}
    labels = {word(cell).casefold() for cells in rows.values() for cell in cells if is_label(cell)}
    widths = {len(filled(cells)) - less for cells in rows.values() for less in {0, bool(labels)}}

    def is_note(cells: list[str]) -> bool:
        texts = filled(cells)
        if len(texts) < 2:
            return not texts or number_in(texts[0]) is None
        names_rows = sum(word(text).casefold() in labels for text in texts) > 1
        return number_in(texts[0]) is None and len(texts) not in widths and not names_rows

    return {number for number, cells in lines if number not in rows and is_note(cells)}


def _squeezed(lines: list[Line]) -> list[Line]:
    """Without blank lines, and without the blank columns to the left."""
    left = min((at for _, cells in lines for at, cell in enumerate(cells) if cell), default=0)
    return [(number, cells[left:]) for number, cells in lines if any(cells)]


def _web(source: str, lines: list[Line], *, blanks: bool) -> Web:
    """With `blanks`, an empty cell is 0. Else only a heading can show that no row was lost."""
    rows = _without_numbering(source, lines)
    heading = None
    if any(map(is_label, rows[0][1][1:])):
        heading, rows = rows[0], rows[1:]
    side, count = _label_column(heading, rows), len(rows)
    labels = filled(heading[1]) if heading else []
    if side is not None:
        labels = [cells[side] for _, cells in rows]
        rows = _by_name(source, heading, rows, side) if heading else [(n, c[1:]) for n, c in rows]
    rows = [(n, cells if any(cells[count:]) else cells[:count]) for n, cells in rows]
    matrix = square_matrix(source, rows, "line")
    if not (blanks or heading) and (count < 2 or _has_blanks(rows)):
        raise BadInput(f"{source}: {IN_DOUBT}")
    return matrix, _names(source, labels, count) if labels else None


def _has_blanks(rows: list[Line]) -> bool:
    return any(not all(cells[:at] + cells[at + 1 :]) for at, (_, cells) in enumerate(rows))


def _names(source: str, labels: list[str], count: int) -> tuple[str, ...]:
    names = names_of(source, labels)
    if len(names) != count:
        raise BadInput(f"{source} has {len(names)} labels for {count} species. Give one for each.")
    if names[-1].lower() in _TOTALS:
        raise BadInput(f"{source}: {names[-1]} is no species. Remove that row and that column.")
    return names


def _without_numbering(source: str, lines: list[Line]) -> list[Line]:
    """Return the lines without a row or a column that only counts the species."""
    width = used_width(lines)
    (number, top), *rows = cut = [(n, cells[:width]) for n, cells in lines]
    top = top[: used_width(lines[:1])]
    count, sides = len(rows), [cells[0] for _, cells in rows]
    corner, tops = top[:-count], top[-count:]
    if count > 1 and len(tops) == count:
        if width == count + 1 and _numbered_both_ways(source, corner, tops, sides, rows):
            return _in_numbered_order(tops, rows)
        if width > count and is_numbering(sides) and all(map(is_label, tops)):
            return [(number, top[bool(corner) :]), *((n, cells[1:]) for n, cells in rows)]
        if _only_counts_columns(tops, sides, width):
            return rows
    if count > 1 and width == count + 2 and is_numbering([top[0], *sides]):
        return [(n, cells[1:]) for n, cells in cut]
    if count > 2 and not any(top[:1]) and is_numbering(sides) and _has_diagonal(rows):
        raise BadInput(
            f"{source}, line {number}: the rows are numbered, but this does not label each of "
            "their columns. Give each column a number or a name."
        )
    # Blank columns may be zeros, but only as many as make it square.
    return [(n, cells[: max(width, len(lines))]) for n, cells in lines]


def _only_counts_columns(tops: list[str], sides: list[str], width: int) -> bool:
    if not all(map(is_label, sides)):
        # A first row of 0, 1 is too common to be taken for a heading.
        return width == len(tops) > 2 and is_numbering(tops)
    numbers = [found[1] if (found := _UNNAMED.fullmatch(top)) else top for top in tops]
    return width == len(tops) + 1 and is_numbering(numbers) and set(tops) != set(sides)


def _numbered_both_ways(
    source: str, corner: list[str], tops: list[str], sides: list[str], rows: list[Line]
) -> bool:
    across, down = ({number_in(cell) for cell in cells} for cells in (tops, sides))
    if None in across | down or not len(across) == len(down) == len(rows):
        return False
    counts_up = is_numbering(tops) and is_numbering(sides)
    is_plain = counts_up and len(rows) > 2
    if corner and number_in(corner[0]) is not None:
        if is_plain:
            raise BadInput(
                f"{source}: its first row and column count up, so they may be labels or rates. "
                "For labels, empty the first cell. For rates, put the species' names above them."
            )
        return False
    # A symmetric matrix with a blank diagonal also repeats its first row in its first column.
    is_marked = _has_diagonal(rows) or corner not in ([""], ["-"])
    return is_plain or ((counts_up or across == down) and is_marked)


def _has_diagonal(rows: list[Line]) -> bool:
    """Whether any of these rows below a first one has a number on the diagonal."""
    diagonal = (cell_at(cells, at) for at, (_, cells) in enumerate(rows, 1))
    return any(number_in(cell) is not None for cell in diagonal)


def _in_numbered_order(tops: list[str], rows: list[Line]) -> list[Line]:
    places = sorted(range(1, len(tops) + 1), key=lambda at: number_in(tops[at - 1]) or 0)
    rows = sorted(rows, key=lambda row: number_in(row[1][0]) or 0)
    return [(number, [cells[at] for at in places if at < len(cells)]) for number, cells in rows]


def _label_column(heading: Line | None, lines: list[Line]) -> int | None:
    width = min((len(cells) for _, cells in lines), default=0)
    columns = range(width if heading else min(1, width))
    labelled = [at for at in columns if all(is_label(cells[at]) for _, cells in lines)]
    named = [at for at in labelled if heading and lines[0][1][at] in heading[1]]
    return next(iter(named + labelled), None)


def _by_name(source: str, heading: Line, lines: list[Line], side: int) -> list[Line]:
    """Columns in the order of the rows that `side` names. Those without numbers are notes."""
    tops = [word(cell).casefold() for cell in heading[1]]
    rows = [name.casefold() for name in names_of(source, [cells[side] for _, cells in lines])]
    # R writes no cell above the names.
    if side == 0 and tops[0] and len(filled(tops)) == len(rows):
        tops = ["", *tops]
    tops = [""] * (len(lines[0][1]) - len(tops)) + tops
    tops[side] = ""
    numeric = [
        top
        for at, top in enumerate(tops)
        if top in rows or any(number_in(cell_at(c, at)) is not None for _, c in lines)
    ]
    if sorted(numeric) != sorted(rows):
        raise BadInput(
            f"{source}, line {heading[0]}: its columns are {', '.join(numeric)[:200]}, but must be "
            f"its rows, {', '.join(rows)[:200]}. Give one row and one column per species."
        )
    places = [tops.index(row) for row in rows]
    return [(number, [cells[at] for at in places if at < len(cells)]) for number, cells in lines]
