"""The cells of a text file, and what kind of thing each holds."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from rps_hpc.config import values
from rps_hpc.config.files import read_text
from rps_hpc.config.tables import MISSING, Line, parse_names
from rps_hpc.errors import BadInput
from rps_hpc.model.food_webs import Matrix

#: A dominance matrix, and the names of its species if they have any.
Web = tuple[Matrix, tuple[str, ...] | None]

IN_DOUBT = "blank cells leave its size in doubt. Write 0 in each of them."
_MOST_LINES, _MOST_CELLS = 2000, 200


def read_lines(path: Path) -> list[Line]:
    """Return the lines but for comments, without the empty ones above and below."""
    text = re.sub(r"\Asep=.(?=\n)", "", unicodedata.normalize("NFC", read_text(path, "CSV")))
    rows = ["" if row.lstrip().startswith("#") else row for row in text.split("\n")]
    reader = csv.reader(rows, delimiter=_delimiter(rows), skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise BadInput(f"{str(path)!r}, line {reader.line_num}: {error}. Save it as CSV.") from None
    saved = [(n, cells) for n, cells in lines if cells not in ([], [""]) and cells[0][:1] != "#"]
    lines = trimmed(saved)
    is_square = all(len(cells) == len(saved) for _, cells in saved)
    # Where zeros are left blank, an empty row may be a species without prey.
    if is_square and lines != saved and all(number_in(c) for _, row in lines for c in filled(row)):
        raise BadInput(f"{str(path)!r}: {IN_DOUBT}")
    if len(lines) > _MOST_LINES or used_width(lines) > _MOST_CELLS:
        raise BadInput(f"{str(path)!r} is too large to be a food web. Give a table of its species.")
    return [(number, cells[:_MOST_CELLS]) for number, cells in lines]


def _delimiter(rows: list[str]) -> str:
    """A title may hold any mark, so one line does not decide. Commas may be decimal marks."""
    rows = [row for row in rows if row.strip()]
    counts = {mark: sum(mark in row for row in rows) for mark in "\t;,"}
    least = max(min(2, len(rows)), max(counts.values()) // 2 + 1)
    return next((mark for mark, count in counts.items() if count >= least), " ")


def trimmed(lines: list[Line]) -> list[Line]:
    used = [at for at, (_, cells) in enumerate(lines) if any(cells)]
    return lines[used[0] : used[-1] + 1] if used else []


def used_width(lines: list[Line]) -> int:
    return max((at + 1 for _, cells in lines for at, cell in enumerate(cells) if cell), default=0)


def cell_at(cells: Sequence[str], column: int) -> str:
    """A line may end early, and its missing cells are blank."""
    return cells[column] if column < len(cells) else ""


def filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell]


def is_label(cell: str) -> bool:
    is_value = cell.lower() in (*MISSING, "inf", "true", "false")
    return bool(re.match(r"[^\W\d]", cell)) and not is_value


def number_in(cell: str) -> float | None:
    try:
        return values.real(cell.replace(",", "."))
    except values.ParseError:
        return None


def is_numbering(cells: Sequence[str]) -> bool:
    """Whether they count up from 0 or from 1."""
    numbers = [number_in(cell) for cell in cells]
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def word(label: str) -> str:
    return re.sub(r"[^\w']+", "_", label).strip("_")


def names_of(source: str, labels: Sequence[str]) -> tuple[str, ...]:
    try:
        return parse_names([word(label) for label in labels])
    except values.ParseError as rule:
        raise BadInput(f"{source}: its labels must be {rule}. Rename them.") from None
