"""Values that are lists, and the dominance matrix: inline, or as a spreadsheet saves it."""

import csv
import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from rps_hpc.config import values
from rps_hpc.config.files import read_text
from rps_hpc.config.reactions import NAME
from rps_hpc.errors import BadInput
from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.model.webs import Matrix

Line = tuple[int, list[str]]


def _items(given: object, rule: str) -> list[object]:
    if isinstance(given, str):
        given = re.split(r"\s*,\s*|\s+", given.strip().strip("[]").strip())
    if not isinstance(given, Iterable) or isinstance(given, dict | bytes):
        given = [given]
    items = list(islice(given, MAX_SPECIES + 1))
    if not 0 < len(items) <= MAX_SPECIES:
        raise values.Broken(rule)
    return items


def per_species(given: object) -> tuple[float, ...]:
    rule = f"a list of up to {MAX_SPECIES} finite numbers, 0 or more, such as [1, 0.5, 1]"
    try:
        return tuple(map(values.non_negative, _items(given, rule)))
    except values.Broken:
        raise values.Broken(rule) from None


def parse_names(given: object) -> tuple[str, ...]:
    rule = f"a list of up to {MAX_SPECIES} different words, each beginning with a letter"
    names = tuple(str(name).strip() for name in _items(given, rule))
    if len(set(names)) < len(names) or not all(map(NAME.fullmatch, names)):
        raise values.Broken(rule)
    return names


def parse_dominance(given: object) -> Matrix | str:
    """A matrix, or the path of a file, which is read once its folder is known."""
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    if isinstance(given, str):
        if re.search(r"[^-+\d\s.,;eE\[\]]", given) and "\0" not in given:
            return given
        given = re.split(r"\]\s*,?\s*\[|;|\n", given.strip().strip("[]"))
    rule = "a square matrix, such as [[0, 1], [0, 0]] or '0 1; 0 0', or the path of a CSV file"
    rows = [
        [str(cell) for cell in _items(row, rule)] for row in _items(given, rule) if str(row).strip()
    ]
    return _matrix("dominance", list(enumerate(rows, 1)), "row")


def _matrix(source: str, lines: list[Line], unit: str) -> Matrix:
    if not 0 < len(lines) <= MAX_SPECIES:
        raise BadInput(f"{source} has {len(lines)} rows. Give one per species, 1 to {MAX_SPECIES}.")
    matrix = []
    for number, cells in lines:
        where = f"{source}, {unit} {number}"
        if len(cells) != len(lines):
            raise BadInput(
                f"{where}: it has {len(cells)} entries, but the matrix has {len(lines)} rows. "
                "Give one row and one column per species."
            )
        matrix.append(tuple(_entry(where, column, cell) for column, cell in enumerate(cells, 1)))
    return tuple(matrix)


def _entry(where: str, column: int, cell: str) -> float:
    try:
        # Spreadsheets leave zeros blank, and in many languages write decimals with a comma.
        return values.non_negative(cell.replace(",", ".") if cell not in ("", "-") else 0)
    except values.Broken as rule:
        raise BadInput(
            f"{where}: entry {column}, {cell[:40]!r}, must be {rule}. "
            "Write 0 where the row's species does not prey on the column's."
        ) from None


def _lines(path: Path) -> list[Line]:
    text = re.sub(r"\Asep=.(?=\n)", "", read_text(path, "CSV"))
    # Commas come last, as they may be decimal marks.
    mark = next((mark for mark in "\t;," if mark in text), None)
    reader = csv.reader(text.split("\n"), delimiter=mark or " ", skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise BadInput(f"{str(path)!r}, line {reader.line_num}: {error}. Save it as CSV.") from None
    return [(n, cells) for n, cells in lines if cells and not cells[0].startswith("#")]


def _is_label(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell)) and cell.lower() not in ("nan", "inf")


def _trimmed(lines: list[Line]) -> list[Line]:
    """Without the empty cells that a spreadsheet saves to the right and below."""
    filled = [at for at, (_, cells) in enumerate(lines) if any(cells)]
    lines = lines[filled[0] : filled[-1] + 1] if filled else []
    used = [max((at + 1 for at, cell in enumerate(cells) if cell), default=0) for _, cells in lines]
    return [(number, cells[: max([*used, len(lines)])]) for number, cells in lines]


def read_dominance(path: Path) -> tuple[Matrix, tuple[str, ...] | None]:
    """The matrix, and the names in its first row or column, if it has them."""
    source, lines = repr(str(path)), _trimmed(_lines(path))
    heading = lines.pop(0) if lines and any(map(_is_label, lines[0][1][1:])) else None
    sides = [cells[0] for _, cells in lines] if all(_is_label(c[0]) for _, c in lines) else []
    count = len(lines)
    body = [(number, cells[bool(sides) :]) for number, cells in lines]
    body = [(number, cells if any(cells[count:]) else cells[:count]) for number, cells in body]
    matrix = _matrix(source, body, "line")
    tops = [cell for cell in heading[1] if cell][-count:] if heading else []
    if heading and (
        len(tops) != count or (sides and list(map(str.lower, tops)) != list(map(str.lower, sides)))
    ):
        raise BadInput(
            f"{source}, line {heading[0]}: its columns are {', '.join(tops)[:200]}, which must "
            f"name the {count} rows in their order. Reorder or rename them."
        )
    try:
        return matrix, parse_names(_words(sides or tops)) if sides or tops else None
    except values.Broken as rule:
        raise BadInput(f"{source}: its labels must be {rule}. Rename them.") from None


def _words(labels: list[str]) -> list[str]:
    return [re.sub(r"[^\w']+", "_", label).strip("_") for label in labels]
