"""The cells of a grid that is written as text: numbers, truth values and names of species."""

from collections.abc import Mapping, Sequence
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput

Words = Mapping[str, int]
_TRUTH = {"false": 0, "true": 1}
_VACANCY = dict.fromkeys(("empty", "vacant", "vacancy", ".", "-", "_", "∅"), 0)


def vocabulary(names: Sequence[str]) -> Words:
    """Return the number for each word. A letter counts only where it can mean one species."""
    if not names:
        return _TRUTH
    numbers = {name: number for number, name in enumerate(names, 1)}
    lowered = [(name.lower(), number) for name, number in numbers.items()]
    initials = [(name[0], number) for name, number in lowered]
    alphabet = list(zip(ascii_lowercase, numbers.values(), strict=False))
    # Where two species share an initial, nobody writes initials.
    letters = alphabet + (initials if len(dict(initials)) == len(names) else [])
    for pairs in (lowered + letters, lowered):
        if len(dict(pairs)) == len(set(pairs)):
            return _TRUTH | _VACANCY | dict(pairs) | numbers
    return _TRUTH | _VACANCY | numbers


def number_of(cell: str, words: Words) -> float | None:
    text = cell.strip()
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return words.get(text, words.get(text.lower()))


def numbers_of(cells: Sequence[str], words: Words, place: str) -> NDArray[np.float64]:
    """Raises BadInput, about `place`, at the first cell that has no meaning."""
    numbers = {cell: number_of(cell, words) for cell in dict.fromkeys(cells)}
    for cell, number in numbers.items():
        if number is None:
            found = f"holds {cell[:30]!r}" if cell.strip() else "has an empty cell"
            rule = "a number. Correct it"
            if "empty" in words:
                rule = (
                    "0 for a vacancy, or a species' number or name. Correct it, or list the "
                    "species in names, in the order of the model"
                )
            column = cells.index(cell) + 1
            raise BadInput(f"{place} {found} as value {column}, but each must be {rule}.")
    return np.array([numbers[cell] for cell in cells], np.float64)
