"""Rules as text, such as "A + B -> A + 0 @ 1.5". They are matched, and never evaluated."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rps_hpc.config import values
from rps_hpc.errors import BadInput
from rps_hpc.model.rules import Rule

MAX_RULES = 1000
NAME = re.compile(r"[^\W\d_][\w']{0,39}")
_VACANCY = ("0", "∅", "Ø", "_")
_FORM = 'Write it as "A + B -> A + 0 @ 1.5" or "A -> 0 @ 0.1".'


@dataclass(frozen=True)
class Written:
    """A rule whose species are still names; a vacancy is "0"."""

    line: int
    text: str
    before: tuple[str, ...]
    after: tuple[str, ...]
    rate: float

    def __str__(self) -> str:
        return f"{' + '.join(self.before)} -> {' + '.join(self.after)} @ {self.rate!r}"


def _refusal(line: int, text: str, cause: str) -> BadInput:
    return BadInput(f"rules, line {line}, {text[:80]!r}: {cause}")


def _side(text: str) -> tuple[str, ...]:
    slots: list[str] = []
    for term in map(str.strip, text.split("+")):
        twice = re.fullmatch(r"2 ?(\D.*)", term)
        name = twice[1] if twice else term
        if name not in _VACANCY and not NAME.fullmatch(name):
            raise values.Broken(f"{name[:40]!r} is neither a species' name nor 0, a vacancy.")
        slots += ["0" if name in _VACANCY else name] * (2 if twice else 1)
    return tuple(slots)


def _parsed(line: int, text: str) -> Written:
    reaction, at, rate = text.partition("@")
    sides = re.split(r"--?>|→|=>", reaction)
    if len(sides) != 2 or "<" in reaction:
        raise _refusal(line, text, f"it needs one arrow, which points forward. {_FORM}")
    if not at:
        raise _refusal(line, text, f"it has no rate. {_FORM}")
    try:
        before, after = map(_side, sides)
    except values.Broken as fault:
        raise _refusal(line, text, f"{fault} {_FORM}") from None
    if len(before) != len(after) or len(before) > 2:
        cause = f"it turns {len(before)} slots into {len(after)}, but must keep one or two."
        raise _refusal(line, text, f"{cause} Write a vacancy as 0.")
    if before == after:
        raise _refusal(line, text, "it changes nothing. Correct or remove it.")
    try:
        return Written(line, text, before, after, values.non_negative(rate))
    except values.Broken as rule:
        raise _refusal(line, text, f"its rate must be {rule}.") from None


def read_rules(given: object) -> list[Written]:
    """From a list of rules, or one text with a rule on each line or between semicolons."""
    lines = re.split(r"\r\n?|\n|;", given) if isinstance(given, str) else given
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str) for line in lines):
        raise values.Broken('a list of rules, such as ["A + B -> A + 0 @ 1.5"]')
    texts = [(number, line.partition("#")[0].strip()) for number, line in enumerate(lines, 1)]
    if not 0 < sum(bool(text) for _, text in texts) <= MAX_RULES:
        raise values.Broken(f"a list of 1 to {MAX_RULES} rules")
    return [_parsed(number, text) for number, text in texts if text]


def parse_rules(given: object) -> tuple[str, ...]:
    return tuple(map(str, read_rules(given)))


def names_in(rules: Iterable[str]) -> tuple[str, ...]:
    """Single letters in the order of the alphabet; longer names as they come."""
    slots = (name for rule in read_rules(list(rules)) for name in (*rule.before, *rule.after))
    names = list(dict.fromkeys(name for name in slots if name != "0"))
    return tuple(sorted(names) if all(len(name) == 1 for name in names) else names)


def numbered(rules: Sequence[str], names: Sequence[str]) -> tuple[Rule, ...]:
    numbers, found = {name: at for at, name in enumerate(("0", *names))}, []
    for rule in read_rules(rules) if rules else ():
        if strange := [name for name in (*rule.before, *rule.after) if name not in numbers]:
            cause = f"{strange[0]} is not among the species, {', '.join(names)}."
            raise _refusal(rule.line, rule.text, f"{cause} Correct it, or list it in names.")
        before, after = (tuple(map(numbers.__getitem__, s)) for s in (rule.before, rule.after))
        found.append(Rule(before, after, rule.rate, "rules"))
    return tuple(rule for rule in found if rule.rate > 0)
