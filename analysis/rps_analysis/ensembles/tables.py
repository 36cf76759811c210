"""Rows of results, as plain values."""

import math
from typing import Any

from rps_analysis.io.sweeps import Point

Row = dict[str, Any]


def row_of(**values: Any) -> Row:
    """What is not known is None, which JSON can hold and NaN is not."""
    return {n: None if isinstance(v, float) and math.isnan(v) else v for n, v in values.items()}


def place_of(point: Point, axis: str | None) -> Row:
    """The swept keys, and the axis if it is only derived from them."""
    return point.keys | ({axis: (point.derived | point.keys)[axis]} if axis else {})
