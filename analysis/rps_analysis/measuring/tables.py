"""The outcome of an observable of a sweep: tables with a row for each point or curve."""

from dataclasses import dataclass, field
from typing import Any

from rps_analysis.measuring.measurement import as_csv, json_value, plain

Row = dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tables:
    """The outcome of one observable of a sweep.

    Attributes:
        tables: The rows that are printed, by title.
        rows: The rows that `csv` gives.
        data: What `as_dict` gives.
        notes: Sentences that a reader of the numbers must see.
        source: The result that the figure is drawn from.
        observable: The observable's name.
    """

    tables: dict[str, list[Row]]
    rows: list[Row]
    data: Row
    notes: tuple[str, ...]
    source: Any = field(repr=False)
    observable: str = ""

    def as_dict(self) -> Row:
        """Return what `--json` prints."""
        return {"observable": self.observable, **self.data, "notes": list(self.notes)}

    def csv(self) -> str:
        """Return what `--csv` prints."""
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        return as_csv([names, *([row.get(name) for name in names] for row in self.rows)])

    def text(self) -> str:
        """Return what `rps measure` prints: each table under its title."""
        shown = (f"{title}\n{_aligned(rows)}" for title, rows in self.tables.items() if rows)
        return "\n\n".join(shown)

    def __str__(self) -> str:
        return "\n".join((self.text(), *self.notes))


def cells(rows: list[Row]) -> list[list[str]]:
    """A heading, and then the rows as text."""
    names = list(rows[0])
    return [names, *(["-" if row.get(n) is None else plain(row[n]) for n in names] for row in rows)]


def _aligned(rows: list[Row]) -> str:
    lines = cells(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def row_of(**values: Any) -> Row:
    """Plain values that JSON can hold, so None stands for a number that is not finite."""
    return {name: json_value(value) for name, value in values.items()}
