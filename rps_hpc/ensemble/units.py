"""Cutting a sweep into pieces of work. The cuts depend on its points alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rps_hpc.ensemble.points import Point
from rps_hpc.io.sweep_ledger import Ledger

# Short members travel together, so that dealing them costs little.
_UNIT_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Unit:
    """Members of one point. Each is a batch on one clock, or a single replica."""

    point: Point
    members: tuple[range, ...]

    @property
    def seconds(self) -> float:
        return self.point.seconds * self._rounds

    @property
    def weight(self) -> float:
        return self.point.weight * self._rounds

    @property
    def _rounds(self) -> int:
        return sum(self.point.rounds(len(member)) for member in self.members)

    @property
    def replicas(self) -> int:
        return sum(map(len, self.members))


def _cut(point: Point) -> Iterator[Unit]:
    members: list[range] = []
    first, seconds = 0, 0.0
    while first < point.replicas:
        members.append(point.batch_at(first)[1])
        first, seconds = members[-1].stop, seconds + point.weight * point.rounds(len(members[-1]))
        if seconds >= _UNIT_SECONDS or first == point.replicas:
            yield Unit(point, tuple(members))
            members, seconds = [], 0.0


def units_of(points: Sequence[Point]) -> list[Unit]:
    """The longest first, so that the last to finish are short."""
    units = [unit for point in points for unit in _cut(point)]
    return sorted(units, key=lambda unit: (-unit.weight, unit.point.id, unit.members[0].start))


def task_share(units: Sequence[Unit], task: int, tasks: int) -> list[Unit]:
    """Dealt back and forth, which evens out the tasks' loads."""
    return [
        unit for at, unit in enumerate(units) if at % (2 * tasks) in (task, 2 * tasks - 1 - task)
    ]


def unfinished(units: Sequence[Unit], *ledgers: Ledger) -> list[Unit]:
    def left(unit: Unit) -> Unit:
        members = (m for m in unit.members if not any(x.holds(unit.point.id, m) for x in ledgers))
        return Unit(unit.point, tuple(members))

    return [unit for unit in map(left, units) if unit.members]
