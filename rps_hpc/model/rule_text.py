"""Rules as text, such as "A + B -> A + 0 @ 1.5". They are matched, and never evaluated."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from rps_hpc.errors import BadInput
from rps_hpc.model.rules import LARGEST, SMALLEST, Rule

MAX_RULES = 1000
NAME = re.compile(r"[^\W\d_][\w']{0,39}")
_VACANCY = ("0", "∅", "Ø", "⊘", "⌀", "_", "*", r"\emptyset", r"\varnothing", r"\oslash")
#: In any case of letters, these are a vacancy too, unless they are listed as names of species.
VACANCY_WORDS = {"empty", "vacant", "vacancy", "vac", "none", "null", "nil", "nothing", "void"}
VACANCY_WORDS |= {"hole", "blank", "unoccupied", "empty_site", "empty_space", "emptyset", "ø"}
_FORM = 'Write it as "A + B -> A + 0 @ 1.5" or "A -> 0 @ 0.1".'


@dataclass(frozen=True)
class WrittenRule:
    """A rule whose species are still names; a vacancy is "0"."""

    line: int
    text: str
    before: tuple[str, ...]
    after: tuple[str, ...]
    rate: float

    def __str__(self) -> str:
        return f"{' + '.join(self.before)} -> {' + '.join(self.after)} @ {self.rate!r}"


def as_name(typed: str) -> str:
    """Join the words of a name such as "red deer", so that rules and lists can hold it."""
    return "_".join(typed.split())


def read_rules(given: str | Sequence[str]) -> list[WrittenRule]:
    """Parse a list of rules, or one text with a rule on each line or between semicolons."""
    lines = re.split(r"\r\n?|\n|;", given) if isinstance(given, str) else given
    texts = [(number, line.partition("#")[0].strip()) for number, line in enumerate(lines, 1)]
    if (count := sum(1 for _, text in texts if text)) > MAX_RULES:
        raise BadInput(f"rules lists {count} rules, and the limit is {MAX_RULES}. Give fewer.")
    return [_parsed(number, text) for number, text in texts if text]


def _refusal(line: int, text: str, cause: str) -> BadInput:
    return BadInput(f"rules, line {line}, {text[:80]!r}: {cause}")


def _parsed(line: int, text: str) -> WrittenRule:
    reaction, at, typed_rate = text.partition("@")
    sides = re.split(r"--?>|→|=>", reaction)
    if len(sides) != 2 or "<" in reaction:
        raise _refusal(line, text, f"it needs one arrow, which points forward. {_FORM}")
    if not at:
        raise _refusal(line, text, f"it has no rate. {_FORM}")
    before, after = map(_slots, sides)
    for name in (*before, *after):
        if name != "0" and not NAME.fullmatch(name):
            cause = f"{name[:40]!r} is neither a species' name nor 0, a vacancy."
            joined = f"Put + between two species, and _ within a name: {as_name(name)}."
            hint = joined if NAME.fullmatch(as_name(name)) else _FORM
            raise _refusal(line, text, f"{cause} {hint}")
    if len(before) != len(after) or len(before) > 2:
        cause = f"it turns {len(before)} slots into {len(after)}, but must keep one or two."
        raise _refusal(line, text, f"{cause} Write a vacancy as 0.")
    if before == after:
        raise _refusal(line, text, "it changes nothing. Correct or remove it.")
    if (rate := _rate(typed_rate)) is None:
        limits = f"0, or a number from {SMALLEST:g} to {LARGEST:g}"
        raise _refusal(line, text, f"its rate must be {limits}, such as 1.5 or 3e-5.")
    return WrittenRule(line, text, before, after, rate)


def _slots(side: str) -> tuple[str, ...]:
    slots: list[str] = []
    for term in map(str.strip, side.split("+")):
        twice = re.fullmatch(r"2 ?(\D.*)", term)
        slots += [twice[1], twice[1]] if twice else [term]
    return tuple("0" if name in _VACANCY else name for name in slots)


def _rate(text: str) -> float | None:
    try:
        rate = Decimal(text.strip().replace("−", "-"))
        return abs(float(rate)) if rate == 0 or SMALLEST <= float(rate) <= LARGEST else None
    except (ArithmeticError, ValueError):
        return None


def with_vacancies(rules: Sequence[WrittenRule], species: Collection[str]) -> list[WrittenRule]:
    """Write 0 for each word for a vacancy that is not one of the `species`."""

    def slots(side: tuple[str, ...]) -> tuple[str, ...]:
        return tuple("0" if n.lower() in VACANCY_WORDS and n not in species else n for n in side)

    found = [replace(rule, before=slots(rule.before), after=slots(rule.after)) for rule in rules]
    if idle := next((rule for rule in found if rule.before == rule.after), None):
        raise _refusal(idle.line, idle.text, "it turns one vacancy into another. Remove it.")
    return found


def appearance(rules: Sequence[WrittenRule]) -> tuple[str, ...]:
    """List the species in the order in which the rules bring them up."""
    slots = (name for rule in rules for name in (*rule.before, *rule.after))
    return tuple(dict.fromkeys(name for name in slots if name != "0"))


def names_in(rules: Sequence[WrittenRule]) -> tuple[str, ...]:
    """List the species: single letters in the order of the alphabet, longer names as they come."""
    names = appearance(rules)
    return tuple(sorted(names)) if all(len(name) == 1 for name in names) else names


def numbered(rules: Sequence[WrittenRule], names: Sequence[str]) -> list[Rule]:
    numbers, found = {name: at for at, name in enumerate(("0", *names))}, []
    for rule in rules:
        if strange := [name for name in (*rule.before, *rule.after) if name not in numbers]:
            cause = f"{strange[0]} is not among the species, {', '.join(names)}."
            raise _refusal(rule.line, rule.text, f"{cause} Correct it, or list it in names.")
        before = tuple(numbers[name] for name in rule.before)
        found.append(Rule(before, tuple(numbers[name] for name in rule.after), rule.rate))
    return found


def as_text(rule: Rule, names: Sequence[str]) -> str:
    states = ("0", *names)
    before, after = (tuple(states[state] for state in side) for side in (rule.before, rule.after))
    return str(WrittenRule(0, "", before, after, rule.rate))
