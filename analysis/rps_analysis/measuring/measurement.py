"""One observable's outcome, and its forms as text, JSON and CSV."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.stats.estimates import Estimate

#: None stands for what these data do not give; a note says why.
Quantity = Estimate | tuple[Estimate, ...] | str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    #: The first is the observable's own value.
    quantities: Mapping[str, Quantity]
    #: Columns of equal length.
    table: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: Of the species in a quantity that lists them, unless they are just A, B and C.
    names: tuple[str, ...] = ()
    observable: str = ""
    #: Whether its CSV is the table, and not the quantities.
    tabular: bool = True
    #: The run's predictions that bear on it.
    theory: Mapping[str, Any] = field(default_factory=dict)
    #: Which data were used: the first and last time, and how many frames or records.
    scope: Mapping[str, float] = field(default_factory=dict)
    #: The side along x, and the unit of that and of any other length.
    side: Estimate | None = None

    @property
    def value(self) -> Any:
        return self.as_dict(table=False)["value"]

    @property
    def error(self) -> Any:
        return self.as_dict(table=False)["error"]

    def share_of_side(self, quantity: Quantity) -> float | None:
        is_length = self.side and isinstance(quantity, Estimate) and quantity.unit == self.side.unit
        return quantity.value / self.side.value if is_length else None  # type: ignore[union-attr]

    def as_dict(self, *, table: bool = True) -> dict[str, Any]:
        """Ready for JSON, in which what is not a finite number is null."""
        quantities = {name: self._plain(one) for name, one in self.quantities.items()}
        return {
            "observable": self.observable,
            **next(iter(quantities.values()), {"value": None, "error": None}),
            **self.scope,
            **({"names": list(self.names)} if self.names else {}),
            "quantities": quantities,
            "theory": dict(self.theory),
            "notes": list(self.notes),
            "table": {name: _listed(column) for name, column in self.table.items() if table},
        }

    def _plain(self, quantity: Quantity) -> dict[str, Any]:
        if isinstance(quantity, tuple):
            return {key: [getattr(one, key) for one in quantity] for key in ("value", "error")}
        if not isinstance(quantity, Estimate):
            return {"value": quantity, "error": None}
        plain = {"value": quantity.value, "error": quantity.error, "unit": quantity.unit}
        share = self.share_of_side(quantity)
        return plain if share is None else plain | {"share_of_side": share}

    def shown(self, quantity: Quantity) -> str:
        if isinstance(quantity, tuple):
            labels = [f"{name}: " for name in self.names] or [""] * len(quantity)
            return ", ".join(f"{label}{one}" for label, one in zip(labels, quantity, strict=True))
        share = self.share_of_side(quantity)
        text = "not measured" if quantity is None else str(quantity)
        return text if share is None else f"{text} ({share:.4g} of the side)"

    @property
    def extent(self) -> str:
        counts = (
            f"{self.scope[kind]} {kind}" for kind in ("frames", "records") if kind in self.scope
        )
        if (count := next(counts, None)) is None:
            return ""
        if count.startswith("1 "):
            return f"From the {count[2:-1]} at t = {self.scope['after']:g}."
        return f"From {count}, t = {self.scope['after']:g} to {self.scope['before']:g}."

    def text(self) -> str:
        lines = [f"{name} = {self.shown(one)}" for name, one in self.quantities.items()]
        if self.theory:
            lines.append(
                "theory: " + ", ".join(f"{k} = {plain(v)}" for k, v in self.theory.items())
            )
        return "\n".join(filter(None, (*lines, self.extent)))

    def __str__(self) -> str:
        return "\n".join((self.text(), *self.notes))

    def csv(self) -> str:
        if not self.tabular:
            return as_csv([("quantity", "value", "error", "unit"), *self._rows()])
        columns = [_listed(column) for column in self.table.values()]
        return as_csv([list(self.table), *zip(*columns, strict=True)])

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for name, quantity in self.quantities.items():
            if isinstance(quantity, tuple):
                for number, one in enumerate(quantity, 1):
                    yield f"{name}_{number}", one.value, one.error, one.unit
            elif isinstance(quantity, Estimate):
                yield name, quantity.value, quantity.error, quantity.unit
            else:
                yield name, quantity, None, None


def plain(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _listed(column: Array) -> list[Any]:
    values = np.asarray(column).tolist()
    return [None if isinstance(x, float) and not math.isfinite(x) else x for x in values]


def as_csv(rows: list[Any]) -> str:
    def inert(cell: object) -> object:
        # A spreadsheet would run text that starts like a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue()
