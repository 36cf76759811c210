"""Cutting a sweep into chunks of work. The cuts depend on its points alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rps_hpc.ensemble.points import Point
from rps_hpc.io.results_table import ResultsTable

# Short replica jobs travel together, so that dispatching them costs little.
_CHUNK_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Chunk:
    """Replica jobs of one point. Each is a batch on one clock, or a single replica."""

    point: Point
    jobs: tuple[range, ...]

    @property
    def seconds(self) -> float:
        return self.point.seconds * self._rounds

    @property
    def weight(self) -> float:
        return self.point.weight * self._rounds

    @property
    def _rounds(self) -> int:
        return sum(self.point.rounds(len(job)) for job in self.jobs)

    @property
    def replicas(self) -> int:
        return sum(map(len, self.jobs))


def _cut(point: Point) -> Iterator[Chunk]:
    jobs: list[range] = []
    first, seconds = 0, 0.0
    while first < point.replicas:
        jobs.append(point.batch_at(first)[1])
        first, seconds = jobs[-1].stop, seconds + point.weight * point.rounds(len(jobs[-1]))
        if seconds >= _CHUNK_SECONDS or first == point.replicas:
            yield Chunk(point, tuple(jobs))
            jobs, seconds = [], 0.0


def chunks_of(points: Sequence[Point]) -> list[Chunk]:
    """Return the longest first, so that the last to finish are short."""
    chunks = [chunk for point in points for chunk in _cut(point)]
    return sorted(chunks, key=lambda chunk: (-chunk.weight, chunk.point.id, chunk.jobs[0].start))


def task_share(chunks: Sequence[Chunk], task: int, tasks: int) -> list[Chunk]:
    """Tasks take turns back and forth, which evens out the tasks' loads."""
    return [
        chunk for at, chunk in enumerate(chunks) if at % (2 * tasks) in (task, 2 * tasks - 1 - task)
    ]


def unfinished(chunks: Sequence[Chunk], results: ResultsTable) -> list[Chunk]:
    def left(chunk: Chunk) -> Chunk:
        jobs = (job for job in chunk.jobs if not results.holds(chunk.point.id, job))
        return Chunk(chunk.point, tuple(jobs))

    return [chunk for chunk in map(left, chunks) if chunk.jobs]
