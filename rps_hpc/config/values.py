"""Parsers for the values of keys. Each takes text or a number, and raises the rule it enforces."""

import math
import os
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real

Parser = Callable[[object], object]
# Far beyond any use, and far enough from overflow that products of values stay finite.
LARGEST, SMALLEST = 1e30, 1e-30


class Broken(Exception):
    """Holds the rule that a value broke, worded to follow "it must be"."""


def _decimal(value: object, rule: str) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise Broken(rule)
    if isinstance(value, Real):
        number = Decimal(int(value) if isinstance(value, Integral) else float(value))
    else:
        try:
            number = Decimal(value.strip().replace("−", "-"))
        except InvalidOperation:
            raise Broken(rule) from None
    if not number.is_finite():
        raise Broken(rule)
    return number


def _number(value: object, rule: str, *, zero: bool) -> float:
    number = _decimal(value, rule)
    if number < 0 or (number == 0 and not zero):
        raise Broken(rule)
    if number and not SMALLEST <= float(number) <= LARGEST:
        raise Broken(f"between {SMALLEST:g} and {LARGEST:g}; choose other units")
    return abs(float(number))


def non_negative(value: object) -> float:
    return _number(value, "a finite number, 0 or more, such as 1.5 or 3e-5", zero=True)


def positive(value: object) -> float:
    return _number(value, "a finite number above 0, such as 0.125 or 10", zero=False)


def real(value: object) -> float:
    rule = "a finite number, such as 1.25"
    number = float(_decimal(value, rule))
    if abs(number) > LARGEST:
        raise Broken(rule)
    return number


def whole(lowest: int, highest: int) -> Parser:
    def parse(value: object) -> int:
        rule = f"a whole number from {lowest} to {highest}"
        number = _decimal(value, rule)
        if not lowest <= number <= highest or number != number.to_integral_value():
            raise Broken(rule)
        return int(number)

    return parse


def one_of(*choices: str) -> Parser:
    def parse(value: object) -> str:
        word = value.strip().lower() if isinstance(value, str) else None
        if word is None or word not in choices:
            raise Broken(f"{', '.join(choices[:-1])} or {choices[-1]}")
        return word

    return parse


def switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Broken("true or false")
    return word in ("true", "yes", "on", "1")


def end_time(value: object) -> float | str:
    if isinstance(value, str) and value.strip().upper() == "N":
        return "N"
    return _number(value, 'a finite time, 0 or more, or "N" for the number of slots', zero=True)


def name_or_path(*names: str) -> Parser:
    def parse(value: object) -> str:
        text = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(text, str) or not text.strip() or "\0" in text:
            raise Broken("".join(f"{name}, " for name in names) + "or " * bool(names) + "a path")
        return text.strip().lower() if text.strip().lower() in names else text

    return parse


_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def wall_span(value: object) -> float:
    """Seconds in 600, 10m, 1.5h, 12:00:00 or SLURM's 2-12:00:00."""
    rule = "a span above 0, such as 600, 10m, 2h, 12:00:00 or 2-12:00:00"
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", text):
        parts = [int(part or 0) for part in clock.groups()]
        return _number(math.fsum(map(int.__mul__, parts, (86400, 3600, 60, 1))), rule, zero=False)
    amount = text.rstrip("dhimns")
    if text[len(amount) :] not in _SECONDS:
        raise Broken(rule)
    return _number(amount, rule, zero=False) * _SECONDS[text[len(amount) :]]
