"""Food webs: any number of species, each with its own rates."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from rps_hpc.model.rules import Rule

#: Row i, column j: how strongly species i + 1 preys on species j + 1.
Matrix = tuple[tuple[float, ...], ...]
REACTIONS = ("selection", "reproduction", "replacement", "mutation", "death")


def cyclic(species: int, reach: int) -> Matrix:
    """Each species preys on the next `reach` of them."""
    numbers = range(species)
    return tuple(tuple(float(0 < (j - i) % species <= reach) for j in numbers) for i in numbers)


def web_rules(dominance: Matrix, rates: Mapping[str, Sequence[float]]) -> tuple[Rule, ...]:
    """`rates` gives each of REACTIONS for each species: as hunter, parent, mutant or victim."""
    species = range(1, len(dominance) + 1)

    def rule(process: str, before: tuple[int, ...], *after: int, weight: float = 1) -> Rule:
        return Rule(before, after, weight * rates[process][before[0] - 1], process)

    rules = [rule("mutation", (a,), b) for a, b in permutations(species, 2)]
    for a, row in zip(species, dominance, strict=True):
        hunts = list(zip(species, row, strict=True))
        rules += [rule("selection", (a, b), a, 0, weight=weight) for b, weight in hunts]
        rules.append(rule("reproduction", (a, 0), a, a))
        rules += [rule("replacement", (a, b), a, a, weight=weight) for b, weight in hunts if a != b]
    rules += [rule("death", (a,), 0) for a in species]
    return tuple(rule for rule in rules if rule.rate > 0)
