"""Values that are lists, and the dominance matrix: inline, or as a spreadsheet saves it."""

import csv
import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from rps_hpc.config import values
from rps_hpc.config.files import read_text
from rps_hpc.errors import BadInput
from rps_hpc.model.food_webs import Matrix
from rps_hpc.model.rule_text import NAME, read_rules
from rps_hpc.model.rules import MAX_SPECIES

Line = tuple[int, list[str]]


def _items(given: object, rule: str) -> list[object]:
    if isinstance(given, str):
        given = re.split(r"\s*,\s*|\s+", given.strip().strip("[]").strip())
    if not isinstance(given, Iterable) or isinstance(given, dict | bytes):
        given = [given]
    items = list(islice(given, MAX_SPECIES + 1))
    if not 0 < len(items) <= MAX_SPECIES:
        raise values.ParseError(rule)
    return items


def per_species(given: object) -> tuple[float, ...]:
    rule = f"a list of up to {MAX_SPECIES} finite numbers, 0 or more, such as [1, 0.5, 1]"
    try:
        return tuple(map(values.non_negative, _items(given, rule)))
    except values.ParseError:
        raise values.ParseError(rule) from None


def parse_names(given: object) -> tuple[str, ...]:
    rule = f"a list of up to {MAX_SPECIES} different words, each beginning with a letter"
    names = tuple(str(name).strip() for name in _items(given, rule))
    if len(set(names)) < len(names) or not all(map(NAME.fullmatch, names)):
        raise values.ParseError(rule)
    return names


def parse_rules(given: object) -> tuple[str, ...]:
    is_list = isinstance(given, list | tuple) and all(isinstance(line, str) for line in given)
    rules = read_rules(given) if is_list or isinstance(given, str) else []  # type: ignore[arg-type]
    if not rules:
        raise values.ParseError('a list of rules, such as ["A + B -> A + 0 @ 1.5"]')
    return tuple(map(str, rules))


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
    except values.ParseError as rule:
        raise BadInput(
            f"{where}: entry {column}, {cell[:40]!r}, must be {rule}. "
            "Write 0 where the row's species does not prey on the column's."
        ) from None


def _lines(path: Path) -> list[Line]:
    text = re.sub(r"\Asep=.(?=\n)", "", read_text(path, "CSV"))
    # Commas come last, as they may be decimal marks.
    mark = next((mark for mark in "\t;," if mark in text.strip().rpartition("\n")[2]), None)
    reader = csv.reader(text.split("\n"), delimiter=mark or " ", skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise BadInput(f"{str(path)!r}, line {reader.line_num}: {error}. Save it as CSV.") from None
    return [(n, cells) for n, cells in lines if cells not in ([], [""]) and cells[0][:1] != "#"]


def _is_label(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell)) and cell.lower() not in ("nan", "inf")


def _trimmed(lines: list[Line]) -> list[Line]:
    """Without the empty cells that a spreadsheet saves to the right and below."""
    filled = [at for at, (_, cells) in enumerate(lines) if any(cells)]
    lines = lines[filled[0] : filled[-1] + 1] if filled else []
    used = [max((at + 1 for at, cell in enumerate(cells) if cell), default=0) for _, cells in lines]
    return [(number, cells[: max([*used, len(lines)])]) for number, cells in lines]


def _by_name(source: str, heading: Line, lines: list[Line], side: int) -> list[Line]:
    """Columns in the order of the rows that `side` names. Those without numbers are notes."""
    tops = [cell.casefold() for cell in heading[1]]
    # R writes no cell above the names.
    tops = [""] * (len(lines[0][1]) - len(tops)) + tops
    tops[side] = ""
    rows = [cells[side].casefold() for _, cells in lines]
    numeric = [
        top
        for at, top in enumerate(tops)
        if top in rows
        or any(re.fullmatch(r"[-+.,\deE]*\d", "".join(c[at : at + 1])) for _, c in lines)
    ]
    if sorted(numeric) != sorted(rows):
        raise BadInput(
            f"{source}, line {heading[0]}: its columns are {', '.join(numeric)[:200]}, but must be "
            f"its rows, {', '.join(rows)[:200]}. Give one row and one column per species."
        )
    places = [tops.index(row) for row in rows]
    return [(number, [cells[at] for at in places if at < len(cells)]) for number, cells in lines]


def _label_column(heading: Line | None, lines: list[Line]) -> int | None:
    width = min((len(cells) for _, cells in lines), default=0) if heading else min(1, len(lines))
    labelled = [at for at in range(width) if all(_is_label(cells[at]) for _, cells in lines)]
    named = [at for at in labelled if heading and lines[0][1][at] in heading[1]]
    return next(iter(named + labelled), None)


def read_dominance(path: Path) -> tuple[Matrix, tuple[str, ...] | None]:
    """The matrix, and the names in its first row or column, if it has them."""
    source, lines = repr(str(path)), _trimmed(_lines(path))
    heading = lines.pop(0) if lines and any(map(_is_label, lines[0][1][1:])) else None
    side, count = _label_column(heading, lines), len(lines)
    if side is None:
        labels = [cell for cell in heading[1] if cell] if heading else []
    else:
        labels = [cells[side] for _, cells in lines]
        lines = (
            _by_name(source, heading, lines, side) if heading else [(n, c[1:]) for n, c in lines]
        )
    matrix = _matrix(source, [(n, c if any(c[count:]) else c[:count]) for n, c in lines], "line")
    try:
        return matrix, parse_names(_words(labels)) if labels else None
    except values.ParseError as rule:
        raise BadInput(f"{source}: its labels must be {rule}. Rename them.") from None


def _words(labels: list[str]) -> list[str]:
    return [re.sub(r"[^\w']+", "_", label).strip("_") for label in labels]
