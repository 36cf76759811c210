"""Grids as CSV or as columns of text, with the titles and labels that programs add."""

import codecs
import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.cells import Words, number_of, numbers_of

# Every rank parses the whole text.
MAX_SITES = 2048**2
_BYTES_PER_SITE, _SPARE_BYTES, _SPARE_LINES = 40, 2**22, 1000
# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells.
_COMMENT = re.compile(r'[ \t"]*(%|```|#(?!N/A|[A-Z/0]+[!?]))')
#: The cells of each line, by its number in the file.
Table = dict[int, list[str]]


def read_text_grid(path: Path, plane: tuple[int, ...], words: Words) -> NDArray[np.float64]:
    """`plane` is the shape wanted. A grid of that shape never loses a row or column of numbers."""
    height, width = plane
    table = _split(_lines(path, height, width))
    # A row may have one character for each site, and no separators.
    if all([len(cell) for cell in cells] == [width] for cells in table.values()):
        table = {number: list(cells[0]) for number, cells in table.items()}
    _drop_titles(table, words)
    _drop_margins(table)
    _drop_labels(table, height, width, words)
    if not table:
        raise BadInput("it holds no grid. Write a line of numbers for each row of sites.")
    first = min(table)
    for number, cells in table.items():
        if len(cells) != len(table[first]):
            raise BadInput(
                f"line {number} has {len(cells)} values and line {first} has {len(table[first])}, "
                "but all rows must be equally long. Correct it, or begin a comment with #."
            )
    return np.stack([numbers_of(cells, words, f"line {n}") for n, cells in table.items()])


def _lines(path: Path, height: int, width: int) -> dict[int, str]:
    """Return the lines that are neither blank nor comments."""
    text = _text(path, height, width)
    lines = {}
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip(' \t,;"\x1a') and not _COMMENT.match(line):
            lines[number] = line.partition(" # ")[0]
        if len(lines) > height + _SPARE_LINES:
            raise BadInput(
                f"it has over {len(lines) - 1} lines, but there are {height} rows of sites. "
                "Write one line for each row, or change the size."
            )
    return lines


def _text(path: Path, height: int, width: int) -> str:
    with path.open("rb") as file:
        head = file.read(1024)
    is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if b"\0" in head and not is_utf16:
        raise BadInput(
            "it is not text, nor an image or array of a known format. Save it as CSV, .npy, PNG, "
            "TIFF of up to 32 bits, or .mat of version 7."
        )
    if height * width > MAX_SITES:
        raise BadInput(
            f"there are {width} × {height} sites, but the limit for text is 2048². "
            "Give a .npy file."
        )
    if path.stat().st_size > _BYTES_PER_SITE * height * width + _SPARE_BYTES:
        raise BadInput(
            f"it has {path.stat().st_size} bytes, too many for {width} × {height} sites. "
            "Change the grid, or the size."
        )
    return path.read_text("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _separator(line: str) -> str:
    if ";" in line:
        return ";"
    # Commas are decimal ones where blanks already part the numbers.
    if "," in line and not re.search(r'\d"?\s+"?[-\d]', line):
        return ","
    return "\t" if "\t" in line.strip() else " "


def _split(lines: dict[int, str]) -> Table:
    # The first lines may be titles, so the last one shows the separator.
    separator = _separator(lines[max(lines)]) if lines else ","
    table = {}
    for number, line in lines.items():
        text = line.strip() if separator == " " else line
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise BadInput(f"line {number} is not CSV ({error}). Correct it.") from None
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            table[number] = cells
    return table


def _is_label(cell: str, words: Words) -> bool:
    return number_of(cell, words) is None


def _drop_titles(table: Table, words: Words) -> None:
    """A title begins with a word, and is not as long as a row."""
    for number, cells in list(table.items())[:-1]:
        first = next(cell for cell in cells if cell.strip())
        if len(cells) == len(table[max(table)]) or not _is_label(first, words):
            return
        del table[number]


def _drop_margins(table: Table) -> None:
    """A sheet need not begin in its first column."""
    starts = (next(at for at, cell in enumerate(row) if cell.strip()) for row in table.values())
    margin = min(starts, default=0)
    for cells in table.values():
        del cells[:margin]


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, .... Two numbers could be anything."""
    if len(cells) < 3 or (first := number_of(cells[0], {})) not in (0, 1):
        return False
    return all(number_of(cell, {}) == (first or 0) + at for at, cell in enumerate(cells))


def _are_names(cells: Sequence[str], words: Words) -> bool:
    """Labels differ from each other, which the words of a grid do not."""
    distinct = len(set(cells)) == len(cells) and all(_is_label(cell, {}) for cell in cells)
    return distinct and any(_is_label(cell, words) for cell in cells)


def _drop_labels(table: Table, height: int, width: int, words: Words) -> None:
    if len(table) < 2:
        return
    top = table[min(table)]
    has_corner = not top[0].strip() and (len(table) != height or _counts_up(top[1:]))
    numbered = _counts_up(top) or (_is_label(top[0], words) and _counts_up(top[1:]))
    if has_corner or _are_names(top, words) or (numbered and len(table) != height):
        del table[min(table)]
    side = [cells[0] for cells in table.values()]
    is_wide = len(table[max(table)]) != width
    if has_corner or (is_wide and (_counts_up(side) or _are_names(side, words))):
        for cells in table.values():
            del cells[0]
